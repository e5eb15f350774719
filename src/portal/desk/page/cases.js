// All the requests, kept in step with the router, and what follows from them.

import { call } from './router.js';
import { secondsSince } from './widgets.js';

export const KINDS = { rescue: 'Rescue', medical: 'Medical', water: 'Water', food: 'Food', shelter: 'Shelter' };
export const RANKS = { urgent: 'Life in danger', high: 'High', normal: 'Normal', low: 'Low' };
/** Ages that were only bounds may have become known, which changes no revision. */
const RELOAD_MS = 300000;
/** More than this many at one place is a crowd, and no repeat. */
const MAX_ALIKE = 12;

export const desk = {
	/** @type {Case[]} */
	cases: [],
	/** @type {Team[]} */
	teams: [],
	/** @type {Situation | null} */
	situation: null,
	/** How many the router is still opening. It is null until it has answered. @type {number | null} */
	unopened: null,
};

/** By their first ids. Routers that were apart may have taken two forms under one. @type {Map<string, Case[]>} */
let known = new Map();
let [revision, loadedAt] = ['', 0];
let syncing = Promise.resolve();

/** @param {string} text */
export function fold(text) {
	return text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase().replace(/[^\p{L}\p{N}]+/gu, ' ').trim();
}

/** @param {HelpRequest} request */
export const isClosed = ({ progress }) => progress === 'done' || progress === 'cancelled';
/** It and those that are merged into it. @param {Case} request */
export const family = request => [request, ...request.children];
/** @param {Case} request */
export const isNew = request => family(request).some(({ unread }) => unread);
/** Who has it no longer matters once it is closed. @param {Case} request */
export const conflictsOf = request => request.conflicts.filter(action => !isClosed(request) || action === 'answer' || action === 'close');
/** Those that still exist. @param {Case} request */
export const teamsOf = request => desk.teams.filter(({ id }) => family(request).some(one => one.team_ids.includes(id)));
/** @param {Case} request */
export const teamNames = request => teamsOf(request).map(({ name }) => name).join(', ');
/** @param {Case} request */
export const needsOf = request => [...new Set(family(request).map(({ need }) => need))].join(' + ');
/** @param {Case} request */
export const isDisputed = request => family(request).some(one => conflictsOf(one).length);
/** Someone has written, and no desk has done anything since. @param {Case} request */
export const awaitsDesk = request => family(request).some(one => one.awaits_desk && one.progress !== 'cancelled');
/** @param {Case} request */
export const needsDesk = request => isNew(request) || awaitsDesk(request) || isDisputed(request);

/** @param {Case} request */
export function rankOf(request) {
	const ranks = family(request).map(({ rank, urgent }) => rank || (urgent ? 'urgent' : 'normal'));
	return /** @type {keyof RANKS} */ (Object.keys(RANKS).find(rank => ranks.includes(rank)) ?? 'normal');
}

/** @param {Case} request */
export function stateOf(request) {
	if (isClosed(request))
		return request.progress === 'done' ? 'Closed' : 'Called off';
	if (teamsOf(request).length)
		return 'With a team';
	return family(request).every(one => one.progress === 'answered' || isClosed(one)) ? 'Answered' : 'Unanswered';
}

/** The most pressing first. @param {Case[]} cases */
export function inOrder(cases) {
	const placed = cases.map(request => ({
		request,
		place: [
			Number(isClosed(request) && !needsDesk(request)), Object.keys(RANKS).indexOf(rankOf(request)),
			Number(!awaitsDesk(request) && !isDisputed(request)), Number(stateOf(request) !== 'Unanswered'),
			secondsSince(request, request.fetchedAt) * (isClosed(request) ? 1 : -1),
		],
	}));
	placed.sort((one, other) => one.place.map((value, index) => value - other.place[index]).find(Boolean) ?? 0);
	return placed.map(({ request }) => request);
}

/** What a repeat would share with it. @param {Case} request */
function traitsOf({ contact, where, need }) {
	const [who, place] = [fold(contact), fold(where)];
	const phone = who.replace(/\D/g, '').slice(-7);
	const matter = fold(need).split(' ').sort().join(' ');
	const isAddress = /\d/.test(place) && /\p{L}{3}/u.test(place);
	return [
		phone.length === 7 && `phone ${phone}`,
		who && place && `who ${who} at ${place}`,
		who && `who ${who} needs ${matter}`,
		isAddress && `at ${place.split(' ').sort().join(' ')}`,
		place && (!who || matter.length > 20) && `at ${place} needs ${matter}`,
	].flatMap(trait => trait || []);
}

/** @type {WeakMap<Case, string[]>} */
const traits = new WeakMap();

function markRepeats() {
	/** @type {Map<string, Case[]>} */
	const groups = new Map();
	for (const request of desk.cases.filter(one => !one.parent && !isClosed(one))) {
		traits.set(request, traits.get(request) ?? traitsOf(request));
		for (const trait of traits.get(request) ?? [])
			groups.set(trait, [...groups.get(trait) ?? [], request]);
	}
	for (const group of [...groups.values()].filter(({ length }) => length <= MAX_ALIKE))
		for (const request of group)
			request.repeats.push(...group.filter(other => other !== request && !request.repeats.includes(other)));
}

/** A merged request stands alone again wherever it could otherwise be forgotten, as after a split. */
function linkCases() {
	desk.cases = [...known.values()].flat();
	for (const request of desk.cases)
		Object.assign(request, { parent: undefined, children: [], repeats: [] });
	for (const request of desk.cases) {
		// Two forms under one code are answered and closed together, so they are shown together.
		const target = known.get(request.merged_into || request.first_id)?.[0];
		if (target && target !== request && !target.merged_into && (!isClosed(target) || isClosed(request))) {
			request.parent = target;
			target.children.push(request);
		}
	}
	markRepeats();
}

/** @param {HelpRequest} request @param {number} twin @returns {Case} */
function toCase(request, twin) {
	const texts = [request, ...request.earlier].flatMap(({ need, people, where, contact }) => [need, people, where, contact, contact.replace(/\D/g, '')]);
	texts.push(request.id, request.first_id, request.router, ...request.kinds, ...request.history.flatMap(({ text, by }) => [text, by]));
	return { ...request, key: request.first_id + (twin || ''), fetchedAt: Date.now(), words: fold(texts.join(' ')), children: [], repeats: [] };
}

/** @param {boolean} isWhole */
async function fetchChanges(isWhole) {
	/** @type {Map<string, Case[]>} */
	const changed = new Map();
	const since = isWhole ? '' : revision;
	const first = await call('requests', { since });
	for (let page = first; ; page = await call('requests', { since, after: page.next })) {
		for (const request of page.requests) {
			const twins = changed.get(request.first_id) ?? [];
			changed.set(request.first_id, [...twins, toCase(request, twins.length)]);
		}
		if (!page.next)
			break;
	}
	// A router that has just started has yet to open them, and the page keeps what it has meanwhile.
	if (isWhole && !first.unopened)
		known = new Map();
	if (isWhole)
		loadedAt = Date.now();
	changed.forEach((twins, id) => known.set(id, twins));
	revision = first.revision;
	desk.unopened = first.unopened;
	if (isWhole || changed.size)
		linkCases();
	return first.unopened > 0 || first.count === desk.cases.length;
}

/** One runs at a time, so an older answer never follows a newer. */
export function sync() {
	const run = async () => {
		const isStale = Date.now() - loadedAt > RELOAD_MS && desk.cases.some(request => request.age_at_least);
		// A count that differs means that some have expired.
		if (!await fetchChanges(!revision || isStale))
			await fetchChanges(true);
	};
	syncing = syncing.then(run, run);
	return syncing;
}
