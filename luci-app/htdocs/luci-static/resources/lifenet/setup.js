'use strict';
'require baseclass';
'require dom';
'require lifenet.advice as advice';
'require lifenet.backend as backend';
'require lifenet.widgets as widgets';

// The form in front of lifenet-setup.

/** @param {string} placeholder @param {string} [value] */
function textField(placeholder, value = '') {
	return E('input', { type: 'text', class: 'cbi-input-text', placeholder, value });
}

/** @param {string[][]} choices @param {string} [chosen] */
function choice(choices, chosen) {
	return E('select', { class: 'cbi-input-select' }, choices.map(([value, label]) => E('option', { value, selected: value === chosen ? '' : null }, [label])));
}

/** @param {boolean} isOn */
function yesOrNo(isOn) {
	return choice([['on', _('Yes')], ['off', _('No')]], isOn ? 'on' : 'off');
}

/** What the set-up has said, less its list of changes, and the way on. @param {string} output */
function outcome(output) {
	const remarks = output.split('\n').filter(line => line && !/^[+-] |^Done\./.test(line)).map(advice.inPageWords);
	const address = output.match(/Reconnect to it at (http:\/\/[\d.]+)\//)?.[1] ?? '';
	return [
		E('h3', {}, [_('Saved')]), ...remarks.map(line => E('p', { class: 'lifenet-message' }, [line])),
		E('p', {}, [E('a', { class: 'btn cbi-button cbi-button-action', href: address + L.url('admin/network/lifenet/status') }, [_('See what works')])]),
		widgets.note(_('Is this the first router? Then found an operation before you make a kit, so that only your own help desks can read requests.')),
		E('p', {}, [E('a', { class: 'btn cbi-button', href: address + L.url('admin/network/lifenet/operation') }, [_('Found an operation')])]),
	];
}

return baseclass.extend({
	/** @param {Options | null} options */
	isNeeded(options) {
		return options !== null && String(options.interface) === '';
	},

	/**
	 * @param {Options | null} options @param {Radio | null} radio
	 * @param {{ typed?: () => Options, check?: () => Promise<void>, onSaved?: () => void }} [page] The settings typed elsewhere on the page, which are saved too.
	 */
	render(options, radio, { typed, check, onSaved } = {}) {
		const isFirstTime = this.isNeeded(options);
		const before = { name: String(options?.name ?? ''), phones: String(options?.clients) !== '', share: options?.gateway !== 'off' };
		const name = textField(_('Where it stands, such as: clinic'), before.name === 'OpenWrt' ? '' : before.name);
		const [phones, share] = [yesOrNo(isFirstTime || before.phones), yesOrNo(isFirstTime || before.share)];
		const [country, key] = [textField(_('Its name in English, or two letters such as DE')), E('input', { type: 'password', class: 'cbi-input-text', autocomplete: 'new-password' })];
		const [device, channel, meshId, ownLan] = [_('the first on 2.4 GHz'), radio?.channel ?? '1', radio?.mesh_id ?? 'lifenet', '10.80.1.0/24'].map(hint => textField(hint));
		const mode = choice([['', _('As it is, or 802.11s')], ['mesh', '802.11s'], ['adhoc', _('Ad hoc')]]);
		const countryField = widgets.field(_('Which country is this?'), country);
		const report = E('pre', { role: 'status', class: 'lifenet-report' });

		const run = async (/** @type {object} */ flags) => {
			const extra = { ...key.value ? { key: key.value } : {}, ...typed?.() };
			const changed = (/** @type {HTMLSelectElement} */ field, /** @type {boolean} */ wasOn) => (field.value === 'on') === wasOn ? '' : field.value;
			const answers = {
				name: name.value === before.name ? '' : name.value, phones: changed(phones, before.phones),
				share: 'gateway' in extra ? '' : changed(share, before.share), country: country.value.trim(), options: extra,
			};
			const choices = { radio: device.value, mode: mode.value, channel: channel.value, mesh_id: meshId.value, own_lan: ownLan.value };
			return (await backend.call('setup', { ...answers, ...choices, ...flags })).output;
		};
		const node = E('div', { class: 'cbi-section lifenet-setup' });
		const apply = async (/** @type {object} */ flags) => {
			await check?.();
			dom.content(node, outcome(await run(flags)));
			onSaved?.();
			return '';
		};
		node.append(E('details', { open: isFirstTime ? '' : null }, [
			E('summary', {}, [_('Set up this router')]),
			widgets.field(_('What is this router called?'), name),
			widgets.field(_('Offer open Wi-Fi to phones, with the emergency portal?'), phones),
			widgets.field(_('Share this router\'s internet with everyone, when it has any?'), share),
			...radio?.lacks_country ? [countryField] : [],
			E('details', {}, [
				E('summary', {}, [_('More choices')]),
				widgets.note(_('Leave these empty unless you have a reason. Every router needs the same mode, channel, mesh name and key.')),
				...radio?.lacks_country ? [] : [countryField],
				widgets.field(_('Radio'), device), widgets.field(_('Mode'), mode), widgets.field(_('Channel'), channel), widgets.field(_('Mesh name'), meshId),
				...typed ? [] : [widgets.field(_('Key, for a private mesh'), key)],
				widgets.field(_('A LAN of its own (changes the address of this page)'), ownLan),
			]),
			widgets.note(_('The Wi-Fi drops for a moment.')),
			E('p', { class: 'lifenet-buttons' }, [
				widgets.button(_('Set up'), report, () => apply({})),
				widgets.button(_('Show the changes'), report, async () => (await run({ dry_run: true })).replace(/^(?![+-] ).+/gm, advice.inPageWords)),
				...isFirstTime ? [] : [widgets.button(_('Undo the set-up'), report, async () => window.confirm(_('Take this router off the mesh?')) ? apply({ undo: true }) : '')],
			]),
			report,
		]));
		return node;
	},
});
