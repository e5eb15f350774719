// One request: what was asked, its history at every desk, and what a helper can do with it.

import { KINDS, RANKS, conflictsOf, desk, family, fold, isClosed, sync, teamsOf } from './cases.js';
import { marks, row } from './list.js';
import { call } from './router.js';
import { box, button, choice, field, fill, folded, heading, line, make, outcome, redraw, small, textArea, timeOf } from './widgets.js';

/** What each action is called, with its text and without. @type {Record<string, string[]>} */
const ACTIONS = {
	note: ['Note for staff: '], answer: ['Answer: ', 'Answered. That desk has an older LifeNet, so the text is only there.'],
	settle: ['', 'Checked the answers that were given apart.'], claim: ['Taken on by ', 'Given up.'], rank: ['Ranked: '],
	assign: ['Given to the team ', 'Taken back from the team.'], merge: ['Merged into request ', 'No longer merged.'],
	close: ['Closed: ', 'Closed.'], reopen: ['Reopened: ', 'Reopened.'], reply: [''], place: ['We are here: '],
	cancel: ['', 'Called it off.'], set_out: ['', 'We are on the way.'], finish: ['', 'It is done.'],
	unreadable: ['', 'This desk cannot read this yet.'],
};
/** @type {Record<string, string>} */
const CONFLICTS = {
	answer: 'These answers were given apart. Tell the sender which holds:',
	assign: 'These were decided apart. Choose the team again:',
	claim: 'These were decided apart. Agree who takes it on:',
	close: 'It was closed while someone else was working on it. Reopen it, or note that it stays closed.',
};
/** A sender whose request is merged into another hears the same, and the team gets theirs too. */
const SHARED = ['answer', 'settle', 'close', 'reopen', 'merge', 'assign', 'unassign'];

/** What was being typed, and the history that its writer had then. @type {Map<string, { text: string, seen: string }>} */
const drafts = new Map();

/** @param {Case} request */
const seenIn = request => family(request).flatMap(({ history }) => history.map(({ id }) => id)).join(' ');

/** @param {HistoryEntry} entry @param {Case} request */
function event(entry, request) {
	const [before, alone] = ACTIONS[entry.action] ?? ACTIONS.unreadable;
	const who = [entry.by, entry.desk].filter(Boolean).join(' at ') || 'The sender';
	return box(`event ${entry.desk ? '' : 'theirs'}`,
		small(make('bdi', {}, who), ` · ${timeOf(entry, request.fetchedAt)}`),
		line(entry.text ? before : alone, make('bdi', {}, entry.text)));
}

/** @param {Case} request */
function particulars(request) {
	const fact = (/** @type {string} */ label, /** @type {string} */ text) => text && line(`${label}: `, make('bdi', {}, text));
	return [
		make('h1', { dir: 'auto' }, request.need),
		fact('Needs', request.kinds.map(kind => KINDS[/** @type {keyof KINDS} */ (kind)]).join(', ')),
		request.urgent && line('The sender says that a life is in danger.'),
		fact('Where', request.where || 'not given'), fact('People', request.people), fact('Contact', request.contact),
		small(`Sent ${timeOf(request, request.fetchedAt)}, at ${request.router || 'an unknown router'}. Request ${request.first_id}`),
		...request.earlier.map(({ need, people, where, contact }) => small('Before the sender changed it: ', make('bdi', {}, [need, people, where, contact].filter(Boolean).join('; ')))),
		...request.history.map(entry => event(entry, request)),
		...conflictsOf(request).map(action => box('card urgent', line(make('b', {}, CONFLICTS[action])),
			...request.history.filter(entry => entry.action.replace('settle', 'answer') === action && entry.stands).map(entry => event(entry, request)))),
	];
}

/** @param {string} key @returns {View} */
export function requestView(key) {
	const current = () => desk.cases.find(request => request.key === key);
	const [story, others, controls, settling] = [box(''), box(''), box(''), box('')];
	const [said, decided, closed, merged] = [outcome(), outcome(), outcome(), outcome()];
	const text = textArea(500);
	const [rank, team, target] = [choice(RANKS), choice({}), make('input', { type: 'search', dir: 'auto' })];
	/** As it was last drawn, which is what a press is about. */
	let shown = current();

	/** @param {string} action @param {string} words @param {{ on?: Case, seen?: string }} [scope] */
	async function act(action, words, { on = shown, seen = on && seenIn(on) } = {}) {
		if (!on)
			throw new Error('this desk no longer has the request');
		const members = SHARED.includes(action) ? family(on).filter(one => one === on || (action === 'assign' ? !isClosed(one) : one.progress !== 'cancelled')) : [on];
		try {
			for (const { id } of members)
				await call('handle', { id, action, text: words, seen });
		} catch (error) {
			await sync().then(update, () => null);
			throw error;
		}
		await sync().then(update, () => null);
	}
	/** @param {string} label @param {string} action @param {string} confirmation */
	const sending = (label, action, confirmation) => button(label, said, async () => {
		const sent = text.value;
		await act(action, sent, { seen: drafts.get(key)?.seen });
		if (text.value === sent) {
			text.value = '';
			drafts.delete(key);
		}
		return confirmation;
	});
	/** @param {string} label @param {HTMLElement} report @param {string} action @param {() => string} words @param {string} confirmation */
	const doing = (label, report, action, words, confirmation) => button(label, report, () => act(action, words()).then(() => confirmation));

	const none = () => '';
	const [claim, release] = [doing('Take it on', decided, 'claim', none, 'It is yours.'), doing('Give it up', decided, 'release', none, 'It is nobody\'s.')];
	const [close, reopen] = [doing('Close', closed, 'close', none, 'Closed. Reopen undoes that.'), doing('Reopen', closed, 'reopen', none, 'It is open again.')];
	const assign = button('Assign', decided, async () => {
		await act(team.value ? 'assign' : 'unassign', team.value);
		return team.value ? 'Assigned. The team sees it when it next looks.' : 'No team has it.';
	});
	const unmerge = doing('Undo its merging', merged, 'unmerge', none, 'It stands alone.');
	settling.append(doing('They do not contradict each other', said, 'settle', none, 'Noted.'));
	text.value = drafts.get(key)?.text ?? '';
	text.oninput = () => drafts.set(key, { text: text.value, seen: drafts.get(key)?.seen ?? (shown ? seenIn(shown) : '') });
	target.oninput = () => update();
	rank.value = shown?.rank || (shown?.urgent ? 'urgent' : 'normal');
	fill(controls,
		settling, field('Write', text),
		box('pair', sending('Send answer', 'answer', 'Saved. The sender sees it with their code.'), sending('Note for staff', 'note', 'Noted.')), said,
		box('pair', claim, release),
		box('pair', field('Rank', rank), doing('Set rank', decided, 'rank', () => rank.value, 'Ranked.')),
		box('pair', field('Team', team), assign), decided,
		box('pair', close, reopen), closed);

	/** @param {Case} repeat @param {Case} request */
	async function merge(repeat, request) {
		const teams = [...new Set([...teamsOf(request), ...teamsOf(repeat)])];
		await act('merge', request.id, { on: repeat });
		if (teams.length !== 1)
			return teams.length ? 'Merged. Several teams have it, so assign it again.' : 'Merged.';
		await act('assign', teams[0].id);
		return `Merged. ${teams[0].name} has both.`;
	}
	/** @param {Case} request */
	function candidates(request) {
		const words = fold(target.value);
		const isFound = (/** @type {Case} */ other) => other !== request && !other.parent && !isClosed(other) && words.split(' ').every(word => other.words.includes(word));
		return (words ? desk.cases.filter(isFound) : request.repeats).slice(0, 5);
	}
	function update() {
		const request = shown = current();
		controls.hidden = !request;
		if (!request)
			return redraw(story, desk.unopened, () => [line(desk.unopened === 0 ? 'This desk no longer has that request.' : 'Loading…')]);
		// The history grows above the buttons, which are to stay where they are.
		const top = controls.getBoundingClientRect().top;
		const wasDrawn = Boolean(story.dataset.state);
		const labels = marks(request);
		redraw(story, [labels.map(label => label && label.textContent), request.parent?.key, family(request).map(({ id, history }) => [id, history])], () => [
			line(...labels), request.parent && box('', line('This is merged into:'), row(request.parent)), ...particulars(request),
			...request.children.map(child => box('card', make('a', { href: `#request/${child.key}` }, 'Part of this, and gets its next answers:'), ...particulars(child))),
		]);
		if (wasDrawn && top < innerHeight)
			scrollBy(0, controls.getBoundingClientRect().top - top);
		close.disabled = family(request).every(isClosed);
		reopen.disabled = request.progress !== 'done';
		release.disabled = !request.claimed_by.length;
		settling.hidden = !family(request).some(({ conflicts }) => conflicts.includes('answer'));
		unmerge.hidden = !request.merged_into;
		const chosen = team.dataset.state ? team.value : teamsOf(request)[0]?.id;
		redraw(team, desk.teams.map(({ id }) => id), () => [...choice({ '': 'No team', ...Object.fromEntries(desk.teams.map(({ id, name }) => [id, name])) }).children]);
		team.value = chosen ?? '';
		redraw(others, candidates(request).map(other => other.key), () => candidates(request).flatMap(other => [
			row(other), button('That is the same: merge it into this', merged, () => merge(other, request)),
		]));
		const unread = family(request).filter(one => one.unread).map(({ id }) => id);
		if (unread.length && !document.hidden)
			call('read', { id: unread.join(' ') }).catch(() => null);
	}
	const repeats = box('', heading('Likely repeats'), others, folded('Find another', field('Search', target)), unmerge, merged);
	return { node: box('', line(make('a', { href: '#requests' }, '‹ All requests')), story, controls, repeats), update };
}
