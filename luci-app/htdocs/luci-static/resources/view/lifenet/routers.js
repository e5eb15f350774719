'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.fields as fields';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 5;
const ANSWER_PAUSE_MS = 700;
/** A report that is older is called so. */
const OLD_SECONDS = 60;
const OPTIONS = ['name', 'place', 'position', 'desk', 'portal', 'gateway_for', 'gateway_limit', 'broadcast', 'trust', 'trusted_only', 'log_level', 'key'];

/** @typedef {(label: string, work: () => Promise<string>) => Node} Action */

/** Each setting's name and title. @returns {string[][]} */
function settings() {
	const options = fields.tabs.flatMap(([, , list]) => list).filter(({ name }) => OPTIONS.includes(name));
	return [
		['channel', _('Channel')], ['mesh_id', _('Mesh name')], ['ssid', _('Name of the phones\' Wi-Fi')], ['distance', _('Longest link, in metres')],
		...options.map(({ name, title }) => [name, title]),
	];
}

/** @param {string} option */
function titleOf(option) {
	return settings().find(([name]) => name === option)?.[1] ?? option;
}

/** @param {FleetRouter} router @param {boolean} isAnySet */
function settingsState({ settings_are_current, enrolled, expelled, managed, overridden, in_reach }, isAnySet) {
	if (settings_are_current)
		return isAnySet ? _('current') : _('none set');
	if (expelled)
		return _('expelled');
	if (!enrolled)
		return _('not enrolled');
	if (managed === 'off')
		return _('its owner allows no change');
	if (overridden.length)
		return _('changed there: %s').format(overridden.map(titleOf).join(', '));
	return in_reach ? _('not yet') : _('out of reach');
}

/** @param {FleetRouter} router */
function needs({ concerns, findings, finding_count, report_age_s }) {
	/** @type {Record<string, string>} */
	const words = {
		out_of_reach: _('It is out of reach.'), low_battery: _('Its battery is low.'), no_answer: _('It is in reach, and has not answered.'),
		low_flash: _('Its flash is nearly full.'), settings: _('It does not have all of the operation\'s settings.'),
	};
	const lines = [...concerns.flatMap(concern => words[concern] ?? []), ...findings.map(({ problem }) => problem)];
	if (finding_count > findings.length)
		lines.push(_('Its own Status page has more.'));
	if (report_age_s !== null && report_age_s >= OLD_SECONDS)
		lines.push(_('Its last report came %s.').format(widgets.ago(report_age_s)));
	return E('div', {}, lines.map(line => E('div', {}, [line])));
}

/** @param {FleetRouter} router */
function version({ version, upgrade }) {
	/** @type {Record<string, string>} */
	const states = {
		fetching: _('fetching the upgrade'), waiting: _('waits its turn'), halted: _('upgrade stopped'), installing: _('installing'),
		rejoined: _('upgraded'), returned: _('went back'), refused: _('not upgraded'),
	};
	return [version ?? '-', ...upgrade ? [states[upgrade] ?? upgrade] : []].join(', ');
}

/** @param {FleetRouter} router @param {boolean} isAnySet */
function row(router, isAnySet) {
	const { name, model, phones, free_flash_kb, uptime_s, running_s, battery_percent, is_charging, concerns } = router;
	const battery = (is_charging ? _('%s, charging') : '%s').format(`${battery_percent}%`);
	return [
		E('div', {}, [...concerns.length ? [widgets.mark('bad', '!'), ' '] : [], E('bdi', {}, [name])]), needs(router), version(router), model ?? '-', phones ?? '-',
		free_flash_kb === null ? '-' : _('%s MB').format(Math.round(free_flash_kb / 102.4) / 10),
		uptime_s === null || running_s === null ? '-' : widgets.ago(Math.min(uptime_s, running_s)),
		battery_percent === null ? '-' : battery, settingsState(router, isAnySet),
	];
}

/** @param {Fleet} fleet */
function overview({ routers, pending, settings: ordered }) {
	const count = routers.filter(({ concerns }) => concerns.length).length;
	const isComplete = !pending || routers.every(router => router.version || !router.in_reach);
	const headline = count ? widgets.headline('bad', N_(count, '%d router needs someone.', '%d routers need someone.').format(count))
		: isComplete ? widgets.headline('good', _('No router needs anyone.')) : widgets.note(_('The routers are being asked.'));
	const headings = [_('Router'), _('Needs'), _('Version'), _('Model'), _('Phones'), _('Free flash'), _('Restarted'), _('Battery'), _('Settings')];
	return [headline, widgets.table(headings, routers.map(router => row(router, ordered.length > 0)))];
}

/** @param {Fleet} fleet @param {Action} action */
function standingOrders({ settings: all, packages, upgrade_is_halted, has_secret }, action) {
	const rows = all.map(({ option, value, router }) => [titleOf(option), value || _('the router\'s own'), router ?? _('All routers')]);
	const cancel = action(_('End the upgrade'), () => backend.call('fleet_cancel').then(() => _('It is ended. Routers that have installed it keep it.')));
	return [
		...rows.length ? [widgets.section(_('What the operation has set'), widgets.table([_('Setting'), _('Value'), _('For')], rows))] : [],
		...packages.length ? [widgets.section(_('Upgrade'),
			widgets.note(packages.map(({ name, version, platform }) => `${name} ${version} (${platform})`).join(', ')),
			...upgrade_is_halted ? [widgets.headline('bad', _('It has stopped, since a router had to go back.'))] : [],
			...has_secret ? [cancel] : [])] : [],
	];
}

/** @param {FleetRouter[]} routers @param {Action} action */
function admissions(routers, action) {
	/** @param {FleetRouter} router */
	const change = ({ name, fingerprint, admitted }) => action(admitted ? _('Expel') : _('Admit'), async () => {
		const comparison = _('"%s" has the fingerprint %s. The Status page of that router must show the same.').format(name, fingerprint ?? '');
		if (!window.confirm(`${comparison}\n\n${admitted ? _('Give it no new key?') : _('Give it the mesh\'s keys?')}`))
			return '';
		await backend.call(admitted ? 'fleet_expel' : 'fleet_admit', { name: fingerprint });
		return admitted ? _('It gets no new key. It still has the present one, so now set another.') : _('It is admitted.');
	});
	const rows = routers.map(router => [E('bdi', {}, [router.name]), router.fingerprint ?? '-', router.admitted ? _('Yes') : _('No'), change(router)]);
	return widgets.section(_('Who gets the keys'),
		widgets.note(_('Anyone can enrol, so a new key goes only to the routers that you have admitted.')),
		widgets.table([_('Router'), _('Fingerprint'), _('Admitted'), ''], rows));
}

/** @param {HTMLSelectElement} target @param {Action} action */
function settingForm(target, action) {
	const option = E('select', { class: 'cbi-input-select' }, settings().map(([name, title]) => E('option', { value: name }, [title])));
	const value = E('input', { type: 'text', class: 'cbi-input-text', dir: 'auto', autocomplete: 'off' });
	const anyway = E('input', { type: 'checkbox' });
	return widgets.section(_('Change a setting'),
		widgets.note(_('For a new channel, mesh name or key, each router waits for its neighbours, and goes back if it is then alone. Those that are off follow when they return.')),
		widgets.field(_('Setting'), option), widgets.field(_('Value'), value), widgets.field(_('For'), target),
		widgets.field(_('Even if that cuts some routers off'), anyway),
		action(_('Set it'), async () => {
			const answer = await backend.call('fleet_set', { options: { [option.value]: value.value }, name: target.value, yes: anyway.checked });
			value.value = '';
			anyway.checked = false;
			return answer.saved === false ? _('This router could not save that, so a power cut may undo it. See Status.') : _('It is signed, and on its way. The list shows which routers have it.');
		}));
}

return view.extend({
	/** The first answer has only the reports that were there already. */
	async load() {
		await backend.read('fleet');
		await new Promise(resolve => window.setTimeout(resolve, ANSWER_PAUSE_MS));
		return backend.read('fleet');
	},

	/** @param {Fleet | null} first */
	render(first) {
		const [list, orders, form, keys] = [E('div'), E('div'), E('div'), E('div')];
		const report = E('p', { role: 'status', class: 'lifenet-note' });
		const target = E('select', { class: 'cbi-input-select' });
		const draw = widgets.drawer();
		const refresh = () => backend.read('fleet').then(show);

		/** @type {Action} */
		const action = (label, work) => L.hasViewPermission() ? widgets.button(label, report, () => work().finally(refresh)) : E('span');

		/** @param {Fleet | null} fleet */
		function show(fleet) {
			dom.content(list, fleet ? overview(fleet) : [widgets.stopped()]);
			if (!fleet)
				return;
			const mayOrder = fleet.has_secret && L.hasViewPermission();
			const enrolled = fleet.routers.filter(router => router.enrolled).sort((one, other) => one.name.localeCompare(other.name));
			const advice = fleet.in_operation ? _('Settings are changed on the router that has the operation\'s secret.') : _('To change all routers from one, found an operation.');
			draw(orders, [fleet.settings, fleet.packages, fleet.upgrade_is_halted, mayOrder], () => standingOrders(fleet, action));
			draw(form, [mayOrder, advice], () => mayOrder ? [settingForm(target, action)] : [widgets.note(advice)]);
			draw(keys, [mayOrder, enrolled.map(({ name, admitted }) => [name, admitted])], () => mayOrder ? [admissions(enrolled, action)] : []);
			// A choice must not fall back to all routers unnoticed.
			if (!target.value) {
				draw(target, enrolled.map(({ name }) => name), () => [
					E('option', { value: '' }, [_('All routers')]), ...enrolled.map(({ name, fingerprint }) => E('option', { value: fingerprint ?? '' }, [name])),
				]);
			}
		}
		poll.add(refresh, REFRESH_SECONDS);
		show(first);
		return widgets.page(_('Routers'), [list, orders, form, report, keys]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
