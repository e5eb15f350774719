// The list of requests. Rows keep their places and their height until the helper asks for a new order.

import { KINDS, RANKS, awaitsDesk, desk, family, fold, inOrder, isClosed, isDisputed, isNew, needsDesk, needsOf, rankOf, stateOf, teamNames } from './cases.js';
import { ago, box, choice, field, fill, line, make, mark, redraw, settle, small } from './widgets.js';

const PAGE = 40;

/** @type {Record<string, [string, (request: Case) => boolean]>} */
const FILTERS = {
	open: ['Open', request => !isClosed(request) || needsDesk(request)],
	news: ['New or written to', needsDesk],
	urgent: ['Life in danger', request => !isClosed(request) && rankOf(request) === 'urgent'],
	unanswered: ['Unanswered', request => stateOf(request) === 'Unanswered'],
	mine: ['Mine', request => !isClosed(request) && request.claimed_by.includes(desk.situation?.helper ?? '')],
	unclaimed: ['Nobody\'s', request => !isClosed(request) && !request.claimed_by.length],
	team: ['With a team', request => stateOf(request) === 'With a team'],
	conflict: ['Conflicts', isDisputed],
	repeat: ['Likely repeats', request => request.repeats.length > 0],
	closed: ['Closed', isClosed],
	all: ['All', () => true],
};

/** @param {Case} request */
export function marks(request) {
	const rank = rankOf(request);
	const last = request.history.filter(({ desk }) => !desk).pop();
	/** @type {Record<string, string>} */
	const news = { set_out: 'Team on the way', finish: 'Team is done' };
	return [
		rank !== 'normal' && mark(RANKS[rank], rank === 'urgent' ? 'red' : ''),
		isDisputed(request) && mark('Conflict', 'red'),
		awaitsDesk(request) ? mark(news[last?.action ?? ''] ?? 'Has written', 'blue') : isNew(request) && mark('New', 'blue'),
		request.repeats.length > 0 && mark('Repeat?'),
		request.children.length > 0 && mark(`${request.children.length} merged`),
		mark(stateOf(request) === 'With a team' ? `Team: ${teamNames(request)}` : stateOf(request)),
		...request.claimed_by.map(name => mark(name)),
	];
}

/** @param {HTMLElement} node @param {Case} request */
function drawRow(node, request) {
	node.className = `row ${isClosed(request) ? 'closed' : rankOf(request) === 'urgent' ? 'urgent' : ''}`;
	const [labels, age] = [marks(request), ago(request, request.fetchedAt)];
	redraw(node, [needsOf(request), request.where, age, labels.map(label => label && label.textContent)], () => [
		line(...labels), line(make('b', {}, needsOf(request))), small(`${age} · `, make('bdi', {}, request.where || 'no place given')),
	]);
}

/** @param {Case} request */
export function row(request) {
	const node = make('a', { href: `#request/${request.key}` });
	drawRow(node, request);
	return node;
}

/** @returns {View} */
export function listView() {
	const search = make('input', { type: 'search', dir: 'auto' });
	const filter = choice(Object.fromEntries(Object.entries(FILTERS).map(([name, [label]]) => [name, label])));
	const kind = choice({ '': 'Any', ...KINDS });
	const [rows, order, more] = [box(''), make('button', { className: 'wide' }), make('button', { className: 'wide' }, 'Show more')];
	/** @type {Map<string, HTMLElement>} */
	const shown = new Map();
	/** In the order that they had when it was last asked for. @type {string[]} */
	let keys = [];

	function matching() {
		const words = fold(search.value).split(' ');
		const has = (/** @type {Case} */ request) => (!kind.value || request.kinds.includes(kind.value)) && words.every(word => request.words.includes(word));
		return desk.cases.filter(request => !request.parent && FILTERS[filter.value][1](request) && family(request).some(has));
	}
	function showMore() {
		for (const key of keys.slice(shown.size, shown.size + PAGE)) {
			shown.set(key, make('a', { href: `#request/${key}` }));
			rows.append(shown.get(key) ?? '');
		}
		update();
	}
	function arrange() {
		keys = inOrder(matching()).map(({ key }) => key);
		shown.clear();
		fill(rows);
		showMore();
	}
	function update() {
		const [found, placed] = [matching(), new Set(keys)];
		const unplaced = found.filter(({ key }) => !placed.has(key));
		if (!keys.length && unplaced.length)
			return arrange();
		for (const request of desk.cases) {
			const node = shown.get(request.key);
			if (node)
				drawRow(node, request);
		}
		const unseen = found.filter(request => needsDesk(request) && !shown.has(request.key) && (!placed.has(request.key) || awaitsDesk(request)));
		const danger = unseen.some(request => rankOf(request) === 'urgent') ? ', life in danger' : '';
		const count = desk.unopened === null ? 'Loading…' : `${found.length} of ${desk.cases.length}. Sort again`;
		order.textContent = unplaced.length || unseen.length ? `Show ${new Set([...unplaced, ...unseen]).size} new${danger}` : count;
		order.className = `wide ${danger ? 'urgent' : ''} ${unplaced.length || unseen.length ? 'alert' : ''}`;
		more.hidden = shown.size >= keys.length;
	}
	search.oninput = filter.onchange = kind.onchange = arrange;
	more.onclick = showMore;
	order.onclick = () => {
		arrange();
		settle();
	};
	return { node: box('', field('Search', search), box('pair', field('State', filter), field('Kind', kind)), order, rows, more), update };
}
