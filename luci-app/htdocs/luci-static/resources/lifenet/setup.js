'use strict';
'require baseclass';
'require lifenet.backend as backend';
'require lifenet.widgets as widgets';

// The form in front of lifenet-setup.

return baseclass.extend({
	/** @param {boolean} isFirstTime */
	render(isFirstTime) {
		const input = (/** @type {string} */ placeholder) => E('input', { type: 'text', class: 'cbi-input-text', placeholder });
		const [radio, channel, meshId, ownLan] = [input(_('the first on 2.4 GHz')), input('1'), input('lifenet'), input('10.80.1.0/24')];
		const modes = [['', _('As it is, or 802.11s')], ['mesh', '802.11s'], ['adhoc', _('Ad hoc')]];
		const mode = E('select', { class: 'cbi-input-select' }, modes.map(([value, label]) => E('option', { value }, [label])));
		const report = E('pre', { role: 'status', class: 'lifenet-report' });

		const run = async (/** @type {object} */ flags) => {
			const choices = { radio: radio.value, mode: mode.value, channel: channel.value, mesh_id: meshId.value, own_lan: ownLan.value };
			return (await backend.call('setup', { ...choices, ...flags })).output;
		};
		// The settings below have changed with it, and must not be saved as they stand.
		const apply = async (/** @type {object} */ flags) => {
			await run(flags);
			window.location.href = L.url('admin/network/lifenet/status');
			return _('Done.');
		};
		return E('details', { class: 'cbi-section lifenet-setup', open: isFirstTime ? '' : null }, [
			E('summary', {}, [_('Set up the mesh Wi-Fi')]),
			widgets.note(_('Leave the fields empty unless you have a reason. Every router needs the same mode, channel and mesh name. The Wi-Fi drops for a moment.')),
			widgets.field(_('Radio'), radio), widgets.field(_('Mode'), mode), widgets.field(_('Channel'), channel),
			widgets.field(_('Mesh name'), meshId), widgets.field(_('A LAN of its own (changes the address of this page)'), ownLan),
			E('p', { class: 'lifenet-buttons' }, [
				widgets.button(_('Show the changes'), report, () => run({ dry_run: true })),
				widgets.button(_('Set up'), report, () => apply({})),
				widgets.button(_('Undo the set-up'), report, async () => window.confirm(_('Take this router off the mesh?')) ? apply({ undo: true }) : ''),
			]),
			report,
		]);
	},
});
