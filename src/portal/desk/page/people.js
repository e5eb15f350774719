// People: finding them, registering one or a list, and hiding abuse.

import { call, nowSeconds, post } from './router.js';
import { ago, box, button, choice, field, fill, folded, line, make, mark, outcome, small, textArea, textInput } from './widgets.js';

const STATUSES = { safe: 'Safe', missing: 'Missing', injured: 'Injured', unidentified: 'Unidentified', deceased: 'Deceased', child_alone: 'A child alone' };
const WHO_SEES = 'Anyone who searches sees the safe and the missing. The others are shown only to staff.';
const PARTIAL = 'This router holds only some of the names, so this may not be all.';

/** @param {{ id: string, hidden: boolean }} posting */
export function hiding(posting) {
	const report = outcome();
	const label = () => posting.hidden ? 'Show again' : 'Hide';
	const node = button(label(), report, async () => {
		await call(posting.hidden ? 'unhide' : 'hide', { id: posting.id });
		posting.hidden = !posting.hidden;
		node.textContent = label();
		return posting.hidden ? 'Hidden here, and on each router as soon as it is in reach.' : 'It is shown again.';
	});
	return box('', node, report);
}

/** @param {Person} person */
function card(person) {
	const { age, home, other_names, family } = person.details;
	const state = STATUSES[/** @type {keyof STATUSES} */ (person.status ?? person.kind)] ?? 'Looked for';
	const report = outcome();
	const status = choice({ ...STATUSES, withdrawn: 'Take this desk\'s entry back' });
	const change = button('Change', report, async () => {
		const { outcome } = await call('register', { id: person.id, name: person.name, note: person.note, age, home, other_names, status: status.value });
		return outcome === 'changed' ? 'Changed.' : 'Nothing has changed.';
	});
	status.value = person.status ?? '';
	return box('card',
		line(person.hidden && mark('Hidden', 'red'), person.similar && mark('Similar name'), mark(state), make('b', {}, person.name)),
		line([age, home, other_names, person.with && `with ${person.with}`].filter(Boolean).join(' · ')), line(person.note), line(family),
		...person.rivals.map(rival => line(`Also written: ${rival.name}. ${rival.note}`)),
		small([ago(person), person.router, person.registered_by && `by ${person.registered_by}`].filter(Boolean).join(' · ')),
		person.status && box('', box('pair', field('Status', status), change), report), hiding(person));
}

function registration() {
	const [report, status] = [outcome(), choice({ '': 'Choose…', ...STATUSES })];
	const inputs = { name: textInput(80), age: textInput(20), home: textInput(80), note: textArea(300) };
	const register = button('Register', report, async () => {
		if (!status.value)
			throw new Error('choose their status');
		const entered = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value]));
		const { outcome } = await call('register', { ...entered, status: status.value });
		[...Object.values(inputs), status].forEach(input => input.value = '');
		return outcome === 'added' || outcome === 'changed' ? `Registered: ${entered.name}` : 'Someone is registered with just these details already. For another person, add one that differs.';
	});
	return folded('Register a person', field('Full name', inputs.name), box('pair', field('Age', inputs.age), field('Home area', inputs.home)),
		field('Where they are, and a note', inputs.note), field('Status', status), small(WHO_SEES), register, report);
}

function pasting() {
	const [text, file, status] = [make('textarea', { dir: 'auto', rows: 6 }), make('input', { type: 'file' }), choice(STATUSES)];
	const [report, preview] = [outcome(), box('')];
	/** @param {Parsed['calls']} calls @param {HTMLElement} progress */
	async function registerAll(calls, progress) {
		let taken = 0;
		for (const [index, row] of calls.entries()) {
			progress.textContent = `${index} of ${calls.length}… Keep this page open.`;
			const { outcome } = await call('register', row);
			taken += Number(outcome === 'added' || outcome === 'changed');
		}
		return `${taken} registered, and ${calls.length - taken} were here already.`;
	}
	const check = button('Check the list', report, async () => {
		fill(preview);
		// "Safe" that is only assumed must not replace what is known.
		const given = status.value === 'safe' ? '' : status.value;
		const isBareNames = !/[,;\t<]|^\s*(full )?names?\s*$/im.test(text.value);
		/** @type {Parsed} */
		const { calls, remarks, columns, left_out } = await post(`/read/list?status=${given}&now=${nowSeconds()}`, file.files?.[0] ?? (isBareNames ? 'Name\n' : '') + text.value);
		const progress = outcome();
		fill(preview, line(`Columns taken: ${columns?.join(', ')}`), left_out?.length ? line(`Left out: ${left_out.join(', ')}`) : '',
			...calls.slice(0, 5).map(row => small([row.name, row.age, row.status, row.note].filter(Boolean).join(' · '))),
			...remarks.map(remark => make('p', { className: 'problem' }, `Not taken: ${remark}`)),
			button(`Register these ${calls.length}`, progress, () => registerAll(calls, progress)), progress);
		return '';
	});
	text.oninput = file.onchange = status.onchange = () => fill(preview);
	return folded('Paste a list', field('One name on each line, or cells from a spreadsheet with their headings', text), field('Or a file, in CSV or PFIF', file),
		field('Those with no status are', status), small(WHO_SEES), check, report, preview);
}

/** @returns {View} */
export function peopleView() {
	const [query, report, found] = [textInput(80), outcome(), box('')];
	const search = button('Search', report, async () => {
		if (!query.value.trim())
			return 'Type a name.';
		const { people, whole, count = 0 } = await call('people', { q: query.value });
		fill(found, ...people.map(card));
		if (whole === false)
			return PARTIAL;
		return count > people.length ? 'There are more. Add another part of the name.' : people.length ? '' : 'No such name has reached this desk.';
	});
	const newest = button('Newest entries', report, async () => {
		const { people, partial } = await call('people', { newest: true });
		fill(found, ...people.map(card));
		return partial ? PARTIAL : people.length ? '' : 'There are none yet.';
	});
	query.onkeydown = ({ key }) => key === 'Enter' ? search.click() : undefined;
	return { node: box('', registration(), pasting(), field('Name', query), box('pair', search, newest), report, found) };
}
