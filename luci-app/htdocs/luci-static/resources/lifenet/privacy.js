'use strict';
'require baseclass';
'require lifenet.backend as backend';
'require lifenet.widgets as widgets';

// Setting or changing the key of a running mesh. A router that takes a new key at one stroke is cut off from the rest.

/** @param {Options} options */
function keysOf({ key, accept_key, accept_open }) {
	return { key: String(key ?? ''), second: String(accept_key ?? ''), acceptsOpen: accept_open === 'on' };
}

/** What the second step saves. @param {Options} saved @returns {Record<string, string>} */
function switched(saved) {
	const { key, second } = keysOf(saved);
	return key ? { key: second, accept_key: key } : { key: second, accept_key: '', accept_open: 'on' };
}

return baseclass.extend({
	/**
	 * Rejects if saving would split the mesh, unless that is meant.
	 * @param {Options} saved @param {Options} entered
	 */
	async check(saved, entered) {
		const isSecondStep = keysOf(saved).second && Object.entries(switched(saved)).every(([name, value]) => entered[name] === value);
		if (keysOf(saved).key === keysOf(entered).key || isSecondStep)
			return;
		const count = (await backend.read('status'))?.peers.length;
		if (count && !window.confirm(_('This cuts this router off from the %d in reach, until each has the same key. Do it all the same?').format(count)))
			throw new Error(_('a new key would split the mesh. Use "Set or change the key", which leads through three steps'));
	},

	/** @param {Options} saved @param {(values: Record<string, string>) => Promise<void>} save */
	render(saved, save) {
		const { key, second, acceptsOpen } = keysOf(saved);
		const report = E('p', { role: 'status' });
		const newKey = E('input', { type: 'password', class: 'cbi-input-text', autocomplete: 'new-password' });
		/** @param {string} label @param {boolean} isDue @param {string} question @param {() => Record<string, string>} values */
		const step = (label, isDue, question, values) => {
			const button = widgets.button(label, report, async () => !question || window.confirm(question) ? save(values()).then(() => '') : '');
			button.disabled = !isDue;
			return E('p', {}, [button]);
		};
		const isUnderWay = Boolean(second) || acceptsOpen;
		return E('details', { class: 'cbi-section lifenet-setup', open: isUnderWay ? '' : null }, [
			E('summary', {}, [_('Set or change the key')]),
			widgets.note(_('Do each step on every router before you begin the next on any. The mesh then stays whole, and is private after the last.')),
			widgets.field(_('The new key, the same on every router'), newKey),
			step(_('Step 1: also accept the new key'), !isUnderWay, '', () => ({ accept_key: newKey.value })),
			step(_('Step 2: use the new key'), Boolean(second), _('Has every router done step 1, and has this one not yet done step 2?'), () => switched(saved)),
			step(_('Step 3: accept only the new key'), Boolean(key) && isUnderWay, _('Has every router done step 2, this one too?'), () => ({ accept_key: '', accept_open: 'off' })),
			report,
		]);
	},
});
