// What the pages are made of. Whatever people have written is only ever put in as text.

import { session } from './router.js';

/** Longer than the gap in a double tap. */
const SETTLING_MS = 600;
let settling = 0;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Partial<HTMLElementTagNameMap[Tag]>} properties @param {Content[]} children @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
	return fill(Object.assign(document.createElement(tag), properties), ...children);
}

/**
 * @template {HTMLElement} Parent
 * @param {Parent} parent @param {Content[]} children
 */
export function fill(parent, ...children) {
	parent.textContent = '';
	for (const child of children)
		if (child)
			parent.append(child);
	return parent;
}

/** @param {string} className @param {Content[]} children */
export const box = (className, ...children) => make('div', { className }, ...children);
/** @param {Content[]} children */
export const line = (...children) => make('p', { dir: 'auto' }, ...children);
/** @param {Content[]} children */
export const small = (...children) => make('p', { className: 'small' }, ...children);
/** @param {string} text */
export const heading = text => make('h2', {}, text);
/** @param {string} text @param {string} [colour] */
export const mark = (text, colour = '') => make('span', { className: `mark ${colour}` }, text);
/** @param {string} label @param {HTMLElement} input */
export const field = (label, input) => make('label', {}, label, input);
/** @param {number} maxLength */
export const textInput = maxLength => make('input', { maxLength, dir: 'auto' });
/** @param {number} maxLength */
export const textArea = maxLength => make('textarea', { maxLength, dir: 'auto', rows: 3 });
/** @param {string} title @param {Content[]} children */
export const folded = (title, ...children) => make('details', {}, make('summary', {}, title), ...children);

/** @param {Record<string, string>} labels By their values. */
export function choice(labels) {
	return make('select', {}, ...Object.entries(labels).map(([value, label]) => make('option', { value }, label)));
}

/** @param {string} className @param {string[]} headings @param {(string | number)[][]} rows */
export function table(className, headings, rows) {
	const row = (/** @type {'th' | 'td'} */ tag, /** @type {(string | number)[]} */ cells) =>
		make('tr', {}, ...cells.map(cell => make(tag, { dir: 'auto' }, String(cell))));
	return make('table', { className }, make('thead', {}, row('th', headings)), ...rows.map(cells => row('td', cells)));
}

/** Taps are ignored for a moment, since what is under the finger may have changed. */
export function settle() {
	document.body.classList.add('settling');
	clearTimeout(settling);
	settling = setTimeout(() => document.body.classList.remove('settling'), SETTLING_MS);
}

/**
 * Draws a part again only if what it shows has changed, so that selected text stays selected.
 * @param {HTMLElement} part @param {unknown} shown @param {() => Content[]} draw
 */
export function redraw(part, shown, draw) {
	const state = JSON.stringify(shown, (key, value) => key === 'age_s' || key === 'life_s' ? undefined : value);
	if (part.dataset.state === state)
		return;
	const height = part.offsetHeight;
	part.dataset.state = state;
	fill(part, ...draw());
	if (part.offsetHeight !== height)
		settle();
}

/** Where the buttons beside it say what has come of them. */
export function outcome() {
	const place = line();
	place.setAttribute('role', 'status');
	return place;
}

/**
 * A button that is off while its work runs.
 * @param {string} label @param {HTMLElement} report @param {() => Promise<string>} work
 */
export function button(label, report, work) {
	let isBusy = false;
	const node = make('button', {}, label);
	node.onclick = async () => {
		if (isBusy)
			return;
		isBusy = true;
		session.isUnsaved = false;
		report.className = '';
		report.textContent = 'One moment…';
		try {
			report.textContent = await work();
			if (session.isUnsaved) {
				report.className = 'problem';
				report.textContent += ' This router could not save it, so a power cut may undo it.';
			}
		} catch (error) {
			report.className = 'problem';
			report.textContent = `That did not work: ${/** @type {Error} */ (error).message}.`;
		}
		isBusy = false;
		settle();
	};
	return node;
}

/** @param {number} seconds */
export function duration(seconds) {
	if (seconds < 7200)
		return `${Math.floor(seconds / 60)} min`;
	return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

/** @param {Aged} aged @param {number} [fetchedAt] */
export function secondsSince(aged, fetchedAt = Date.now()) {
	return aged.age_s + Math.max(0, Date.now() - fetchedAt) / 1000;
}

/** @param {Aged} aged @param {number} [fetchedAt] */
export function ago(aged, fetchedAt) {
	return `${aged.age_at_least ? 'at least ' : ''}${duration(secondsSince(aged, fetchedAt))} ago`;
}

/** Unlike an age, it stays true while the page is open. @param {Aged} aged @param {number} [fetchedAt] */
export function timeOf(aged, fetchedAt) {
	const time = new Date(Date.now() - secondsSince(aged, fetchedAt) * 1000);
	return time.toLocaleString([], { weekday: 'short', hour: '2-digit', minute: '2-digit' }) + (aged.age_at_least ? ' or earlier' : '');
}
