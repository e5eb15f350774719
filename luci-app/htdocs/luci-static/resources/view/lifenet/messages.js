'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.seen as seen';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 3;

function fetchTrays() {
	return Promise.all([backend.read('inbox'), backend.read('outbox'), backend.read('contacts')]);
}

/** How far a message can be relied on. @param {Message} message */
function marks(message) {
	const isToOne = message.to !== 'everyone';
	const isClaim = message.state === 'received' || (message.state === 'delivered' && isToOne);
	/** @type {[boolean, string, string][]} */
	const all = [
		[message.state === 'received' && !seen.has(message.id), 'bad', _('New')],
		[message.official, 'good', _('Official')],
		[isToOne && !message.private, 'bad', _('Not private')],
		[isClaim && !message.verified, 'bad', _('Not verified')],
	];
	return all.filter(([applies]) => applies).map(([, mood, words]) => widgets.mark(mood, words));
}

/** @param {Message} message @param {(id: string) => Node[]} actions */
function card(message, actions) {
	/** @type {Record<string, string>} */
	const states = { waiting: _('waiting for a way'), carried: _('being carried'), delivered: _('delivered'), expired: _('expired') };
	const to = message.to === 'everyone' ? _('everyone') : message.to;
	const from = message.name_is_shared ? _('%s [%s, one of several with this name]').format(message.from, message.from_id) : message.from;
	const heading = message.state === 'received' ? _('From %s to %s').format(from, to) : _('To %s: %s').format(to, states[message.state]);
	return E('div', { class: message.urgent ? 'lifenet-message lifenet-bad' : 'lifenet-message' }, [
		E('strong', {}, [message.urgent ? _('URGENT. %s').format(heading) : heading]), ` ${widgets.ago(message.age_s)}`,
		...marks(message),
		E('p', { class: 'lifenet-lines', dir: 'auto' }, [message.text]),
		...actions(message.id),
	]);
}

/**
 * Keeps the choice, and leaves an open list alone unless its entries have changed.
 * @param {HTMLSelectElement} select @param {Contact[]} contacts
 */
function offerRecipients(select, contacts) {
	const options = contacts.map(({ id, name, label, in_reach }) => {
		const shown = label === name.toLowerCase() ? name : `${name} (${label})`;
		return E('option', { value: id }, [in_reach ? shown : _('%s, out of reach').format(shown)]);
	});
	const places = new Set(contacts.flatMap(({ place }) => place?.toLowerCase() ?? []));
	options.unshift(E('option', { value: 'everyone' }, [_('Everyone, and every phone on the open Wi-Fi')]), ...[...places].map(value => E('option', { value }, [_('All routers at %s').format(value)])));
	const chosen = select.value;
	options.unshift(E('option', { value: '' }, [_('Choose')]));
	// A private text must never go to another because its recipient has left the list.
	if (options.every(option => option.value !== chosen))
		options.push(select.selectedOptions[0]);
	if (options.map(option => option.textContent).join('') !== select.textContent) {
		dom.content(select, options);
		select.value = chosen;
	}
}

return view.extend({
	load: fetchTrays,

	/** @param {Awaited<ReturnType<fetchTrays>>} first */
	render(first) {
		const mayWrite = L.hasViewPermission();
		const [trays, report] = [E('div'), E('p', { role: 'status', class: 'lifenet-note' })];
		const recipient = E('select', { class: 'cbi-input-select' });
		const text = E('textarea', { class: 'cbi-input-textarea', rows: 4, dir: 'auto' });
		const urgent = E('input', { type: 'checkbox' });
		let drawn = { news: '', ages: '' };
		const refresh = () => fetchTrays().then(show);

		const send = widgets.button(_('Send'), report, async () => {
			if (!recipient.value)
				throw new Error(_('choose whom it is for'));
			const { in_reach } = await backend.call('send', { name: recipient.value, text: text.value, urgent: urgent.checked });
			[text.value, urgent.checked] = ['', false];
			await refresh();
			return in_reach ? _('It is on its way.') : _('It is stored, and goes when a way opens.');
		});
		/** A refusal stands by its message, and outlasts a redraw. @type {Map<string, HTMLElement>} */
		const refusals = new Map();
		const actions = (/** @type {string} */ id) => {
			const place = refusals.get(id) ?? E('p', { role: 'status' });
			refusals.set(id, place);
			return mayWrite ? [widgets.button(_('Delete'), place, () => backend.call('delete', { id }).then(refresh).then(() => '')), place] : [];
		};
		const tray = (/** @type {string} */ title, /** @type {Message[]} */ messages) =>
			widgets.section(title, ...messages.length ? messages.map(message => card(message, actions)).reverse() : [widgets.note(_('No messages.'))]);

		/** @param {typeof first} answers */
		function show([inbox, outbox, roster]) {
			if (roster)
				offerRecipients(recipient, roster.contacts);
			const news = JSON.stringify([inbox, outbox, backend.isLost, inbox?.messages.map(({ id }) => seen.has(id))], (key, value) => key === 'age_s' ? undefined : value);
			const ages = [inbox, outbox].flatMap(box => box?.messages ?? []).map(({ age_s }) => widgets.ago(age_s)).join();
			// Selected text is worth more than fresh ages, but a stray selection must not hold back news.
			if (news === drawn.news && (ages === drawn.ages || !window.getSelection()?.isCollapsed))
				return;
			drawn = { news, ages };
			const markRead = widgets.button(_('Mark all as read'), report, async () => {
				seen.markAll(inbox?.messages.map(({ id }) => id) ?? []);
				show([inbox, outbox, roster]);
				return '';
			});
			markRead.hidden = !inbox?.messages.some(({ id }) => !seen.has(id));
			dom.content(trays, inbox && outbox ? [markRead, tray(_('Inbox'), inbox.messages), tray(_('Outbox'), outbox.messages)] : [widgets.stopped()]);
		}
		poll.add(refresh, REFRESH_SECONDS);
		show(first);
		const form = mayWrite
			? [widgets.field(_('To'), recipient), widgets.field(_('Text'), text), widgets.field(_('Urgent'), urgent), send, report]
			: [widgets.note(_('This login may read messages, but not send them.'))];
		return widgets.page(_('Messages'), [widgets.section(_('New message'), ...form), trays]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
