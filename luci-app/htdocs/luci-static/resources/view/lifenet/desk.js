'use strict';
'require view';
'require dom';
'require lifenet.advice as advice';
'require lifenet.backend as backend';
'require lifenet.exports as exportFiles';
'require lifenet.widgets as widgets';

// The way to the desk, which the router serves by itself, and who may take it.

const DAY_S = 86400;

/** @param {number} port */
function address(port) {
	return `http://${location.hostname}:${port}/`;
}

/** @param {Helper[]} first */
function helpers(first) {
	const [list, report] = [E('div'), E('p', { role: 'status', class: 'lifenet-lines' })];
	const name = E('input', { type: 'text', class: 'cbi-input-text', dir: 'auto' });
	const days = E('select', { class: 'cbi-input-select' }, [7, 1, 3, 30].map(count => E('option', { value: count }, [N_(count, '%d day', '%d days').format(count)])));
	/** @param {Record<string, unknown>} input */
	async function change(input) {
		const { helpers, code, saved } = await backend.call('helper', input);
		show(helpers);
		const done = code ? _('The code for %s is %s. It is not shown again.').format(name.value, code) : _('That code no longer works.');
		return saved === false ? `${done} ${_('This router could not save that, so a power cut may undo it.')}` : done;
	}
	/** @param {Helper[]} all */
	function show(all) {
		const rows = all.map(helper => [helper.name, widgets.duration(helper.life_s), widgets.button(_('Revoke'), report, () => change({ action: 'revoke', name: helper.name }))]);
		dom.content(list, [rows.length ? widgets.table([_('Helper'), _('Expires in'), ''], rows) : widgets.note(_('No helper has a code yet.'))]);
	}
	show(first);
	const add = widgets.button(_('Give a code'), report, () => change({ action: 'add', name: name.value, lifetime_s: Number(days.value) * DAY_S }));
	return widgets.section(_('Helpers'), widgets.note(_('A code opens this desk on a phone, and nothing else on the router.')),
		widgets.field(_('The helper\'s name'), name), widgets.field(_('The code works for'), days), add, report, list);
}

function staffWifi() {
	const report = E('p', { role: 'status', class: 'lifenet-lines' });
	const setUp = widgets.button(_('Set it up, or show its password'), report, async () => {
		const { output } = await backend.call('setup', { staff: 'on' });
		return advice.inPageWords(output.split('\n').find(line => /^(Helpers join|No radio)/.test(line)) ?? output);
	});
	return widgets.section(_('Staff Wi-Fi'), widgets.note(_('Helpers reach the desk on an encrypted Wi-Fi of its own. The first time, the other Wi-Fi drops for a moment.')), setUp, report);
}

/** @param {Board} board */
function entrance({ desk_port: port }) {
	const report = E('p', { role: 'status' });
	if (!port)
		return widgets.headline('bad', _('The desk\'s page is not being served. Status says why, unless its port is 0 in Settings.'));
	const open = widgets.button(_('Open the desk'), report, async () => {
		const { code } = await backend.call('helper', { action: 'add', name: 'Dashboard', lifetime_s: DAY_S });
		location.assign(`${address(port)}#code/${code}`);
		return '';
	});
	return E('div', {}, [open, widgets.note(_('On this network, helpers find it at %s').format(address(port))), report]);
}

return view.extend({
	load() {
		return Promise.all([backend.read('board'), L.hasViewPermission() ? backend.read('helper') : null]);
	},

	/** @param {[Board | null, Answers['helper'] | null]} loaded */
	render([board, staff]) {
		if (!L.hasViewPermission())
			return widgets.page(_('Help desk'), [widgets.note(_('This login may not read requests or names.'))]);
		if (!board)
			return widgets.page(_('Help desk'), [widgets.stopped()]);
		const report = E('p', { role: 'status', class: 'lifenet-note' });
		const parts = board.is_desk
			? [entrance(board), helpers(staff?.helpers ?? []), staffWifi()]
			: [widgets.note(_('This router is no help desk. Make it one in Settings, and requests come here. In an operation, it must be appointed.'))];
		return widgets.page(_('Help desk'), [...parts, widgets.section(_('Export'), exportFiles.buttons(report), report)]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
