'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.exports as exportFiles';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 3;
const RAW_FLASH = _('Flash keeps old blocks until it reuses them, so someone who reads the chip itself may still find names. Writing a new firmware over all of it is the only cure.');

/** @typedef {(label: string, work: () => Promise<Operation | null>) => Node[]} Action */

function fetchOperation() {
	return backend.read('operation');
}

/** @param {Operation} operation */
function nameOf({ name }) {
	return name || _('an operation whose name it has not heard yet');
}

/** @param {string} words */
function secretCard(words) {
	const card = E('div', { class: 'lifenet-message lifenet-bad' });
	const done = E('button', { class: 'btn cbi-button', click: () => card.remove() }, [_('I have written them down')]);
	dom.content(card, [
		E('strong', {}, [_('Write these words down on paper now, in this order. They are shown only once.')]),
		E('ol', { class: 'lifenet-words' }, words.split(' ').map(word => E('li', {}, [word]))),
		widgets.note(_('If this router is lost, those words let another take its place. Whoever has them can read every request.')),
		done,
	]);
	return card;
}

/** @param {Action} action */
function foundingSection(action) {
	const name = E('input', { type: 'text', class: 'cbi-input-text', dir: 'auto' });
	return widgets.section(_('Found an operation'),
		widgets.note(_('Only the help desks that it appoints can then read requests, and it can erase people\'s data at the end. Found it on one router only, which becomes its first desk. That router\'s kits enrol the others.')),
		widgets.field(_('Who answers for the data? Every form will show this name.'), name),
		...action(_('Found it'), () => backend.call('operation_create', { name: name.value })));
}

/** @param {Action} action */
function recoverySection(action) {
	const words = E('textarea', { class: 'cbi-input-textarea', rows: 3, autocomplete: 'off', autocapitalize: 'none', spellcheck: 'false' });
	return widgets.section(_('Take over from a lost router'),
		widgets.field(_('The operation\'s 18 words'), words),
		...action(_('Recover'), () => backend.call('operation_recover', { words: words.value })));
}

/** @param {Action} action */
function closingSection(action) {
	const report = widgets.note('');
	const question = _('Erase all names and requests on every router of the operation, for good? Have you saved the exports?');
	return widgets.section(_('When the relief ends'),
		widgets.note(_('First export what must be kept. Requests can be exported only at a desk.')),
		widgets.note(_('Closing also stops a new key or channel that is on its way. Routers shows who lacks one.')),
		exportFiles.buttons(report), report,
		...action(_('Close the operation'), async () => window.confirm(question) ? backend.call('operation_close', { yes: true }) : null));
}

/** @param {Action} action */
function wipingSection(action) {
	const question = _('Erase this router\'s names and requests, and an operation\'s secret if it has one? What it has not passed on yet is lost.');
	return widgets.section(_('Hand this router on'),
		...action(_('Wipe this router'), async () => window.confirm(question) ? backend.call('wipe', { yes: true }) : null));
}

/** @param {Member} router @param {Action} action */
function deskActions({ name, fingerprint, desk, has_had_secret }, action) {
	const revoking = has_had_secret
		? _('Revoke it? It has had the operation\'s secret, so whoever has it can still read everything. If it was stolen, close the operation and found another.')
		: _('Revoke it? It then reads no new request, and its notices show as not verified.');
	const comparison = _('"%s" has the fingerprint %s. The Status page of that router must show the same.').format(name, fingerprint);
	const change = (/** @type {'operation_appoint' | 'operation_revoke'} */ method, /** @type {string} */ question) =>
		async () => window.confirm(`${comparison}\n\n${question}`) ? backend.call(method, { name: fingerprint }) : null;
	return desk === 'appointed'
		? action(_('Revoke'), change('operation_revoke', revoking))
		: action(_('Appoint'), change('operation_appoint', _('Appoint it? It can then read every request, and what it has hidden or closed before counts too.')));
}

/** @param {Operation} operation @param {Action} action */
function routerTables({ routers, has_secret, closed }, action) {
	/** @type {Record<string, string>} */
	const desks = { no: '-', asks: _('asks to be one'), appointed: _('appointed'), revoked: _('revoked') };
	/** @param {Member} router */
	const lastCell = router => {
		if (closed)
			return router.erased ? _('confirmed') : router.enrolled ? _('not yet') : _('not known; wipe it');
		return E('div', {}, [desks[router.desk], ...has_secret ? deskActions(router, action) : []]);
	};
	/** @param {Member} router */
	const row = router => [
		E('bdi', {}, [router.name]), router.fingerprint,
		router.this_router ? _('this one') : router.in_reach ? _('Yes') : _('No'), router.enrolled ? _('Yes') : _('No'), lastCell(router),
	];
	/** @param {string} title @param {Member[]} members */
	const table = (title, members) => members.length
		? [widgets.section(title, widgets.table([_('Router'), _('Fingerprint'), _('In reach'), _('Enrolled'), closed ? _('Erased') : _('Help desk')], members.map(row)))]
		: [];
	const asking = routers.filter(router => router.desk === 'asks' && !closed);
	return [...table(_('These ask to be a help desk'), asking), ...table(_('Routers'), routers.filter(router => !asking.includes(router)))];
}

/** @param {Operation | null} operation */
function headline(operation) {
	if (!operation)
		return [widgets.stopped()];
	if (operation.wiped) {
		const state = operation.erased ? _('The names and requests are erased from this router.') : _('The names and requests are not yet out of this router\'s files.');
		const advice = _('It takes none until LifeNet is restarted. It still has its settings, its inbox and its own key. Before you hand it on, revoke it if it was a desk, and reset it to factory settings.');
		return [widgets.headline('bad', state), widgets.note(advice), widgets.note(RAW_FLASH)];
	}
	if (!operation.operation) {
		const advice = _('Other routers are in %s. To enrol this one, copy the value from the Operation page of one of your own into Settings.');
		return [widgets.headline('bad', _('This router is in no operation.')), ...operation.nearby ? [widgets.note(advice.format(operation.nearby))] : []];
	}
	if (operation.closed) {
		const advice = _('An enrolled router that is away erases when it meets one that knows. Wipe the others one by one.');
		return [widgets.headline('bad', _('This router was in %s, which is closed.').format(nameOf(operation))), widgets.note(advice), widgets.note(RAW_FLASH)];
	}
	const value = E('input', { type: 'text', class: 'cbi-input-text', readonly: '', value: operation.operation });
	return [
		widgets.headline('good', _('This router is in %s.').format(nameOf(operation))),
		...operation.has_secret ? [] : [widgets.note(_('Desks are appointed on the router that has the operation\'s secret.'))],
		widgets.field(_('A kit from this router enrols others. So does this, under Operation in their Settings:'), value),
	];
}

/** @param {Operation} operation @param {Action} action */
function forms(operation, action) {
	if (operation.wiped || !L.hasViewPermission())
		return [];
	if (operation.closed)
		return [wipingSection(action)];
	return [
		...operation.operation ? [] : [foundingSection(action)],
		operation.has_secret ? closingSection(action) : recoverySection(action),
		wipingSection(action),
	];
}

return view.extend({
	load: fetchOperation,

	/** @param {Operation | null} first */
	render(first) {
		const [secret, state, routers, steps] = [E('div'), E('div'), E('div'), E('div')];
		const draw = widgets.drawer();
		const refresh = () => fetchOperation().then(show);

		/** @type {Action} */
		const action = (label, work) => {
			const report = E('p', { role: 'status', class: 'lifenet-note' });
			const button = widgets.button(label, report, async () => {
				const answer = await work();
				dom.content(secret, [
					...answer?.words ? [secretCard(answer.words)] : [...secret.children].filter(card => card.tagName === 'DIV'),
					...answer?.saved === false ? [widgets.headline('bad', _('This router could not save that, so a power cut may undo it. See Status.'))] : [],
				]);
				await refresh();
				return '';
			});
			return L.hasViewPermission() ? [E('p', { class: 'lifenet-buttons' }, [button]), report] : [];
		};

		/** @param {Operation | null} operation */
		function show(operation) {
			const facts = operation && [operation.operation, operation.has_secret, operation.closed, operation.wiped];
			draw(state, [facts, operation?.name, operation?.erased, backend.isLost], () => headline(operation));
			draw(routers, [facts, operation?.routers], () => operation ? routerTables(operation, action) : []);
			if (operation)
				draw(steps, facts, () => forms(operation, action));
		}
		poll.add(refresh, REFRESH_SECONDS);
		show(first);
		return widgets.page(_('Operation'), [secret, state, routers, steps]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
