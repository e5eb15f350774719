'use strict';
'require baseclass';
'require dom';
'require lifenet.widgets as widgets';

// A table that stays short on a phone: a few rows, a search, and the rest on request.

const FIRST_ROWS = 4;

/** @param {string} text */
function fold(text) {
	return text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
}

return baseclass.extend({
	/**
	 * The search field outlives each `show`, so that typing is not interrupted.
	 * @param {string} title @param {string[]} headings @param {string} whenEmpty Hides the list if it is empty too.
	 * @param {Content[]} footer
	 */
	create(title, headings, whenEmpty, ...footer) {
		/** @type {Content[][]} */
		let rows = [];
		let isWhole = false;
		const search = E('input', { type: 'search', class: 'cbi-input-text', placeholder: _('Search'), 'aria-label': _('Search in: %s').format(title) });
		const [table, notes] = [E('div'), E('div', {}, footer)];
		const more = E('button', { class: 'btn cbi-button' });
		const node = widgets.section(title, search, table, more, notes);
		const textOf = (/** @type {Content} */ cell) => cell instanceof Node ? cell.textContent : cell;
		const draw = () => {
			const wanted = fold(search.value.trim());
			const found = rows.filter(row => fold(row.map(textOf).join(' ')).includes(wanted));
			const nothing = widgets.note(rows.length ? _('Nothing matches.') : whenEmpty);
			dom.content(table, [found.length ? widgets.table(headings, isWhole ? found : found.slice(0, FIRST_ROWS)) : nothing]);
			more.textContent = isWhole ? _('Show fewer') : _('Show all %d').format(found.length);
			more.hidden = found.length <= FIRST_ROWS;
			search.hidden = rows.length <= FIRST_ROWS && !wanted;
			notes.hidden = !rows.length;
			node.hidden = !rows.length && !whenEmpty;
		};
		search.addEventListener('input', draw);
		more.addEventListener('click', () => {
			isWhole = !isWhole;
			draw();
		});
		return {
			node,
			/** @param {Content[][]} latest */
			show(latest) {
				rows = latest;
				draw();
			},
		};
	},
});
