'use strict';
'require baseclass';
'require dom';
'require poll';
'require lifenet.advice as advice';
'require lifenet.backend as backend';
'require lifenet.seen as seen';

// Names and messages come from strangers. They stay text because children are always passed
// to E() as a list, which the type checker enforces.

const BANNER_SECONDS = 5;

/** Says on every page that requests for help, or urgent messages, are waiting. */
function unreadBanner() {
	const banner = E('div', { role: 'alert' });
	const refresh = async () => {
		const board = await backend.read('board');
		const [requests, messages] = [board?.unread ?? 0, board?.urgent_messages?.filter(id => !seen.has(id)).length ?? 0];
		const all = [
			['desk', requests ? N_(requests, '%d request for help is unread.', '%d requests for help are unread.').format(requests) : ''],
			['messages', messages ? N_(messages, '%d urgent message is unread.', '%d urgent messages are unread.').format(messages) : ''],
		].filter(([, words]) => words);
		if (all.map(([, words]) => words).join('') !== banner.textContent)
			dom.content(banner, all.map(([page, words]) => E('a', { class: 'lifenet-headline lifenet-bad lifenet-banner', href: L.url(`admin/network/lifenet/${page}`) }, [words])));
	};
	poll.add(refresh, BANNER_SECONDS);
	refresh();
	return banner;
}

return baseclass.extend({
	/** @param {string} title @param {Content[]} children */
	page(title, children) {
		const style = E('link', { rel: 'stylesheet', href: L.resource('lifenet/lifenet.css') });
		return E('div', { class: 'lifenet' }, [style, E('h2', {}, [title]), unreadBanner(), ...children]);
	},

	/** @param {string} title @param {Content[]} children */
	section(title, ...children) {
		return E('div', { class: 'cbi-section' }, [E('h3', {}, [title]), ...children]);
	},

	/** @param {string} text */
	note(text) {
		return E('p', { class: 'lifenet-note' }, [text]);
	},

	/** @param {'good' | 'bad'} mood @param {string} text */
	headline(mood, text) {
		const sign = E('span', { 'aria-hidden': 'true' }, [mood === 'good' ? '✓ ' : '! ']);
		return E('p', { class: `lifenet-headline lifenet-${mood}` }, [sign, text]);
	},

	/** @param {string} mood @param {string} text */
	mark(mood, text) {
		return E('span', { class: `lifenet-mark lifenet-${mood}` }, [text]);
	},

	stopped() {
		return this.headline('bad', backend.isLost
			? _('This page has lost its connection to the router, so it cannot say how the mesh is. Check the cable or the Wi-Fi, and the address.')
			: _('LifeNet is not running on this router.'));
	},

	/**
	 * At phone width each row becomes a card, whose cells carry their headings.
	 * @param {string[]} headings @param {Content[][]} rows
	 */
	table(headings, rows) {
		const head = E('tr', { class: 'lifenet-head' }, headings.map(heading => E('th', {}, [heading])));
		const body = rows.map(cells => E('tr', {}, cells.map((cell, column) => E('td', { 'data-label': headings[column] }, [cell]))));
		return E('table', { class: 'lifenet-table' }, [head, ...body]);
	},

	/** @param {[string, Content][]} facts */
	facts(facts) {
		return E('dl', { class: 'lifenet-facts' }, facts.map(([term, value]) => E('div', {}, [E('dt', {}, [term]), E('dd', {}, [value])])));
	},

	/** @param {string} label @param {HTMLElement} input */
	field(label, input) {
		return E('label', { class: 'lifenet-field' }, [E('span', {}, [label]), input]);
	},

	/**
	 * A button that is off while its action runs, and shows the outcome in `report`.
	 * @param {string} label @param {HTMLElement} report @param {() => Promise<string>} action
	 */
	button(label, report, action) {
		const button = E('button', { class: 'btn cbi-button cbi-button-action' }, [label]);
		button.addEventListener('click', async () => {
			button.disabled = true;
			report.textContent = await action().catch(error => _('That did not work: %s').format(advice.inPageWords(error.message)));
			button.disabled = false;
		});
		return button;
	},

	/** Gives a function that draws a part again only when its facts have changed, so that nothing typed is lost. */
	drawer() {
		/** @type {Map<HTMLElement, string>} */
		const drawn = new Map();
		return (/** @type {HTMLElement} */ part, /** @type {unknown} */ facts, /** @type {() => Node[]} */ content) => {
			if (drawn.get(part) !== JSON.stringify(facts))
				dom.content(part, content());
			drawn.set(part, JSON.stringify(facts));
		};
	},

	/** @param {string} tag @param {Record<string, string | number>} attributes @param {Content[]} [children] */
	svg(tag, attributes, children = []) {
		const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
		for (const [name, value] of Object.entries(attributes))
			element.setAttribute(name, String(value));
		element.append(...children.map(child => child instanceof Node ? child : String(child)));
		return element;
	},

	/**
	 * A name that no other of `all` has.
	 * @param {{ id: string, name: string }} router @param {{ id: string, name: string }[]} all
	 */
	uniqueName({ id, name }, all) {
		const isShared = !name || all.some(other => other.id !== id && other.name === name);
		return isShared ? `${name} ${id.slice(0, 4)}`.trim() : name;
	},

	/** @param {Region[]} regions */
	regions(regions) {
		/** @type {Record<string, string>} */
		const titles = { place: '%s', square: _('Square %s'), router: _('Around %s') };
		const rows = regions.map(region => [titles[region.kind].format(region.name), region.leader_name, region.members.length, region.backups.length]);
		const table = this.table([_('Region'), _('Leader'), _('Routers'), _('Backups')], rows);
		return rows.length ? [this.section(_('Regions'), this.note(_('Each region keeps its phones\' addresses. If its leader fails, a backup takes over.')), table)] : [];
	},

	/** @param {number} share */
	percent(share) {
		return `${Math.round(share * 100)}%`;
	},

	/** @param {number | null} mbits @param {boolean} isMinimum */
	rate(mbits, isMinimum) {
		if (mbits === null)
			return _('not measured yet');
		return (isMinimum ? _('over %s Mbit/s') : _('%s Mbit/s')).format(mbits);
	},

	/** @param {string | null} kind */
	linkKind(kind) {
		return { radio: _('radio'), cable: _('cable'), tunnel: _('tunnel') }[kind ?? ''] ?? '-';
	},

	/** @param {number | null} millis */
	roundTrip(millis) {
		return millis === null ? '-' : _('%s ms').format(millis);
	},

	/** @param {number} seconds */
	duration(seconds) {
		if (seconds < 120)
			return _('%d s').format(seconds);
		return seconds < 7200 ? _('%d min').format(Math.floor(seconds / 60)) : _('%d h').format(Math.floor(seconds / 3600));
	},

	/** @param {number} seconds */
	ago(seconds) {
		return _('%s ago').format(this.duration(seconds));
	},
});
