'use strict';
'require baseclass';
'require lifenet.backend as backend';
'require lifenet.widgets as widgets';

/** @param {'requests' | 'people' | 'people_csv'} what @param {string} file */
async function download(what, file) {
	const pieces = [];
	for (let after = ''; ;) {
		const { text, next } = await backend.call('export', { what, after, now: String(Math.floor(Date.now() / 1000)) });
		pieces.push(text);
		if (!next)
			break;
		after = next;
	}
	E('a', { href: URL.createObjectURL(new Blob(pieces)), download: file }).click();
	return _('Saved as %s.').format(file);
}

return baseclass.extend({
	/** @param {HTMLElement} report */
	buttons(report) {
		return E('p', { class: 'lifenet-buttons' }, [
			widgets.button(_('Requests, for a spreadsheet'), report, () => download('requests', 'requests.csv')),
			widgets.button(_('People, for a spreadsheet'), report, () => download('people_csv', 'people.csv')),
			widgets.button(_('People, for Person Finder'), report, () => download('people', 'people.pfif.xml')),
		]);
	},
});
