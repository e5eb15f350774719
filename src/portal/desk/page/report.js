// The handover and situation report, to print, and the exports.

import { KINDS, RANKS, desk, family, fold, inOrder, isClosed, isDisputed, needsOf, rankOf, stateOf, teamNames } from './cases.js';
import { call, download } from './router.js';
import { ago, box, button, duration, fill, heading, line, make, outcome, secondsSince, small, table } from './widgets.js';

const STATES = ['Unanswered', 'Answered', 'With a team', 'Closed', 'Called off'];
const MAX_PLACES = 15;

/** @param {string} title @param {[string, Case[]][]} groups */
function totals(title, groups) {
	const rows = groups.map(([name, cases]) => [name, ...STATES.map(state => cases.filter(request => stateOf(request) === state).length), cases.length]);
	return table('figures', [title, 'Unan\u00adswered', 'An\u00adswered', ...STATES.slice(2), 'All'], rows);
}

/** The largest groups, and then the rest as one. @param {Case[]} cases @param {(request: Case) => string} nameOf */
function groupBy(cases, nameOf) {
	/** @type {Map<string, [string, Case[]]>} */
	const groups = new Map();
	for (const request of cases) {
		const name = nameOf(request) || 'Not given';
		const group = groups.get(fold(name)) ?? [name, []];
		group[1].push(request);
		groups.set(fold(name), group);
	}
	const all = [...groups.values()].sort((one, other) => other[1].length - one[1].length);
	const rest = all.splice(MAX_PLACES);
	if (rest.length)
		all.push([`${rest.length} others`, rest.flatMap(([, cases]) => cases)]);
	return all;
}

/** @param {string} name @param {number[]} waits In seconds. */
function waiting(name, waits) {
	waits.sort((one, other) => one - other);
	return [name, waits.length, ...[waits[waits.length >> 1], waits[waits.length - 1]].map(wait => waits.length ? duration(wait) : '-')];
}

/** @param {Case[]} cases */
function waitingTimes(cases) {
	const sinceSent = (/** @type {Case[]} */ some) => some.map(request => secondsSince(request, request.fetchedAt));
	const until = (/** @type {Case[]} */ some, /** @type {string} */ action) =>
		some.flatMap(({ age_s, history }) => history.filter(entry => entry.action === action).slice(0, 1).map(entry => Math.max(0, age_s - entry.age_s)));
	const open = cases.filter(request => !isClosed(request));
	return table('figures', ['', 'Requests', 'Median', 'Longest'], [
		waiting('Open, life in danger', sinceSent(open.filter(request => rankOf(request) === 'urgent'))),
		waiting('Open, unanswered', sinceSent(open.filter(request => stateOf(request) === 'Unanswered'))),
		waiting('Until the first answer', until(cases, 'answer')),
		waiting('Until closed', until(cases.filter(isClosed), 'close')),
	]);
}

/** @param {Case} request */
function openCase(request) {
	const last = request.history.filter(({ action }) => ['note', 'answer', 'reply'].includes(action)).pop();
	const lines = (/** @type {Content[]} */ ...parts) => parts.filter(Boolean).join('; ');
	return [
		lines(RANKS[rankOf(request)], ago(request, request.fetchedAt), isDisputed(request) && 'CONFLICT'),
		lines(needsOf(request), request.people && `people: ${request.people}`, request.children.length > 0 && `${request.children.length} merged`),
		lines(request.where, ...family(request).map(({ contact }) => contact)),
		lines(stateOf(request), teamNames(request), ...request.claimed_by, last && `${last.action}: ${last.text}`),
	];
}

async function report() {
	const [people, { warnings }, situation] = await Promise.all([call('people', { newest: true }), call('notices'), call('desk')]);
	const cases = desk.cases.filter(({ parent }) => !parent);
	const ofKind = Object.entries(KINDS).map(([kind, label]) => /** @type {[string, Case[]]} */ ([label, cases.filter(({ kinds }) => kinds.includes(kind))]));
	const open = inOrder(cases.filter(request => !isClosed(request)));
	const missing = situation.missing.map(({ name, place, near_names, last_seen_s }) =>
		[name, place ?? (near_names.length ? `next to ${near_names.join(', ')}` : '-'), last_seen_s === null ? 'not known' : ago({ age_s: last_seen_s })]);
	return [
		make('h1', {}, `Situation at ${situation.router}`),
		small([situation.board.operation, new Date().toLocaleString(), `by ${situation.helper}`].filter(Boolean).join(' · ')),
		desk.unopened !== 0 && make('p', { className: 'problem' }, 'Not all requests are loaded yet, so these figures are too low.'),
		situation.desks_out_of_reach.length > 0 && line(`Their latest work may be missing, since they are out of reach: ${situation.desks_out_of_reach.join(', ')}`),
		heading('Requests'),
		totals('Kind', [...ofKind, ['No box', cases.filter(({ kinds }) => !kinds.length)], ['All', cases]]),
		small(`One may be of several kinds. ${desk.cases.length - cases.length} merged repeats are not counted. Closed ones leave after a week, or when the router is full.`),
		totals('Place', groupBy(cases, ({ where }) => where)), line(), totals('Router', groupBy(cases, ({ router }) => router)),
		heading('Waiting times'), waitingTimes(cases),
		cases.some(request => request.age_at_least) && small('Routers were off for a time that nobody knows, so some have waited longer.'),
		heading('People'),
		line(`${people.safe} have said that they are safe, ${people.sought} are looked for, and ${people.registered} are registered by staff.`, people.partial && ' This router holds only some of the names.'),
		heading('Warnings and teams'),
		line(warnings.filter(({ lifted }) => !lifted).map(({ wordings: [first] }) => first.headline || first.text).join('\n') || 'No warning stands.'),
		line(desk.teams.map(({ id, name }) => `${name}: ${open.filter(({ team_ids }) => team_ids.includes(id)).length} open`).join('; ') || 'There are no teams.'),
		heading('Routers'),
		line(`${situation.routers_in_reach} others are in reach, and ${situation.missing_count} are missing.`),
		missing.length > 0 && table('', ['Missing', 'Where', 'Last seen'], missing),
		heading(`Open cases: ${open.length}`), table('', ['Rank', 'Need', 'Where, who', 'State'], open.map(openCase)),
	];
}

/** @returns {View} */
export function reportView() {
	const [page, said] = [box(''), outcome()];
	const refresh = button('Work it out again', said, async () => {
		fill(page, ...await report());
		return '';
	});
	const exporting = (/** @type {string} */ label, /** @type {string} */ what, /** @type {string} */ file) => button(label, said, () => download(`/export?what=${what}`, file));
	const tools = box('screen', box('pair', make('button', { onclick: () => print() }, 'Print'), refresh),
		box('pair', exporting('Requests as CSV', 'requests', 'requests.csv'), exporting('People as CSV', 'people_csv', 'people.csv'), exporting('People as PFIF', 'people', 'people.pfif.xml')), said);
	let wasLoaded = false;
	return {
		node: box('', tools, page),
		update() {
			if (!wasLoaded && desk.unopened !== null) {
				wasLoaded = true;
				refresh.click();
			}
		},
	};
}
