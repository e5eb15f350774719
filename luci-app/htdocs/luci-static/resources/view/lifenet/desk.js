'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.exports as exportFiles';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 3;
const MAX_SHOWN = 100;

function fetchDesk() {
	return Promise.all([L.hasViewPermission() ? backend.read('requests') : null, backend.read('notices')]);
}

/** @param {{age_s: number, age_at_least?: boolean}} dated */
function age({ age_s, age_at_least }) {
	return age_at_least ? _('at least %s').format(widgets.ago(age_s)) : widgets.ago(age_s);
}

/** @param {HelpRequest} request @param {Node[]} actions */
function requestCard(request, actions) {
	/** @type {Record<string, string>} */
	const states = { answered: _('answered'), done: _('done') };
	/** @type {[string, string | null][]} */
	const facts = [[_('People'), request.people], [_('Where'), request.where], [_('Contact'), request.contact], [_('Our answer'), request.answer]];
	for (const { need, people, where, contact, answer } of request.earlier ?? [])
		facts.push([_('Before it was changed'), [need, people, where, contact].filter(Boolean).join('; ')], [_('Our answer to that'), answer]);
	const isPressing = request.urgent && request.progress !== 'done';
	return E('div', { class: isPressing ? 'lifenet-message lifenet-bad' : 'lifenet-message' }, [
		E('strong', {}, [request.urgent ? _('A LIFE IS IN DANGER. ') : '', _('Taken at %s').format(request.router || _('an unknown router'))]),
		` ${age(request)}, ${states[request.progress] ?? _('not answered')}`,
		...request.unread ? [widgets.mark('bad', _('New'))] : [],
		E('p', { class: 'lifenet-lines', dir: 'auto' }, [request.need]),
		widgets.facts(facts.flatMap(([term, value]) => value ? [/** @type {[string, Content]} */ ([term, E('bdi', {}, [value])])] : [])),
		E('p', { class: 'lifenet-buttons' }, actions),
	]);
}

/** @param {Posting} posting @param {string} words @param {Node[]} actions */
function postingCard(posting, words, actions) {
	const { name, hidden, official } = posting;
	return E('div', { class: 'lifenet-message' }, [
		E('strong', {}, [E('bdi', {}, [name])]), ` ${age(posting)}`,
		...official ? [widgets.mark('good', _('Official'))] : [], ...hidden ? [widgets.mark('bad', _('Hidden'))] : [],
		E('p', { class: 'lifenet-lines', dir: 'auto' }, [words]), ...actions,
	]);
}

/** @param {Person} person */
function notesOf({ kind, note, status, registered_by, similar, rivals = [] }) {
	/** @type {Record<string, string>} */
	const states = {
		safe: _('Safe.'), sought: _('Looked for.'), missing: _('Missing.'), injured: _('Injured.'),
		unidentified: _('Unidentified.'), deceased: _('Deceased.'), child_alone: _('A child alone.'),
	};
	return [
		...similar ? [_('A similar name.')] : [],
		`${states[status ?? kind]} ${note}`,
		...registered_by ? [_('Registered by %s.').format(registered_by)] : [],
		...rivals.map(rival => _('Also written: %s').format(`${rival.name}. ${rival.note}`)),
	].join('\n');
}

return view.extend({
	load: fetchDesk,

	/** @param {Awaited<ReturnType<fetchDesk>>} first */
	render(first) {
		const mayWrite = L.hasViewPermission();
		const [requests, notices, people] = [E('div'), E('div'), E('div')];
		const report = E('p', { role: 'status', class: 'lifenet-note' });
		const notice = E('textarea', { class: 'cbi-input-textarea', rows: 3, dir: 'auto' });
		const query = E('input', { type: 'text', class: 'cbi-input-text', dir: 'auto' });
		const refresh = () => fetchDesk().then(show);
		const action = (/** @type {string} */ label, /** @type {() => Promise<unknown>} */ work) =>
			mayWrite ? [widgets.button(label, report, () => work().then(refresh).then(() => ''))] : [];

		/** @param {Posting} posting */
		const hiding = ({ id, hidden }) => action(hidden ? _('Show again') : _('Hide'), () => backend.call(hidden ? 'unhide' : 'hide', { id }).then(search));
		async function search() {
			const answer = query.value.trim() ? await backend.call('people', { q: query.value }) : { people: [], whole: true };
			dom.content(people, answer.people.map(person => postingCard(person, notesOf(person), hiding(person))));
			if (answer.whole === false)
				return _('This router holds only some of the names, so this may not be all.');
			return answer.people.length ? '' : _('Nobody has that name.');
		}
		/** @param {HelpRequest} request */
		const handling = ({ id, answer, progress }) => [
			...action(_('Answer'), async () => {
				const text = window.prompt(_('Your answer, which only the sender can read'), answer ?? '');
				return text && backend.call('answer', { id, text });
			}),
			...progress === 'done' ? [] : action(_('Done'), () => backend.call('done', { id })),
		];

		/** @param {typeof first} answers */
		function show([desk, board]) {
			const all = desk?.requests ?? [];
			const empty = desk?.desk ? _('No requests.') : _('This router is no help desk. Make it one in Settings, and requests come here. In an operation, it must be appointed.');
			dom.content(requests, !desk ? [widgets.stopped()] : [
				...all.some(request => request.unread) ? action(_('Mark all as read'), () => backend.call('read')) : [],
				...desk.unopened ? [widgets.note(_('%d more are still being opened.').format(desk.unopened))] : [],
				...all.length || desk.unopened ? all.slice(0, MAX_SHOWN).map(request => requestCard(request, handling(request))) : [widgets.note(empty)],
				...desk.count > MAX_SHOWN ? [widgets.note(_('These are the %d most pressing of %d. The export has more.').format(MAX_SHOWN, desk.count))] : [],
			]);
			dom.content(notices, (board?.notices ?? []).map(posted => postingCard(posted, posted.text, hiding(posted))));
		}
		poll.add(refresh, REFRESH_SECONDS);
		show(first);
		const posting = action(_('Post the notice'), async () => {
			await backend.call('send', { name: 'everyone', text: notice.value, urgent: false });
			notice.value = '';
		});
		if (!mayWrite)
			return widgets.page(_('Help desk'), [widgets.note(_('This login may not read requests or names.')), widgets.section(_('Notices'), notices)]);
		return widgets.page(_('Help desk'), [
			report,
			widgets.section(_('Requests'), requests),
			widgets.section(_('Notices'), widgets.field(_('A notice for every phone'), notice), ...posting, notices),
			widgets.section(_('People'), widgets.field(_('Name'), query), widgets.button(_('Search'), report, search), people),
			widgets.section(_('Export'), exportFiles.buttons(report)),
		]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
