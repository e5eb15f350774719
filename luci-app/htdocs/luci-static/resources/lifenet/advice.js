'use strict';
'require baseclass';
'require lifenet.fields as fields';

// The daemon and the set-up advise in the words of the command line. Here those become the dashboard's.

/** @param {string} label */
const inSetUp = label => _('"%s" under "Set up this router"').format(label);
/** @param {string} name */
const inSettings = name => _('"%s" in Settings').format(fields.tabs.flatMap(([, , list]) => list).find(field => field.name === name)?.title ?? name);

/** The longer come first. @type {[RegExp, (...found: string[]) => string][]} */
const PHRASES = [
	[/ ?(, or|or) with `lifenet (operation appoint|delete)`/g, () => ''],
	[/with `lifenet operation recover`/g, () => _('on the Operation page')],
	[/`lifenet operation recover`/g, () => _('giving it the words on the Operation page')],
	[/; see to them first, or add --yes/g, () => _('. See to them first, or tick the box.')],
	[/so say which with --router/g, () => _('so choose one')],
	[/so leave --router out/g, () => _('so choose all')],
	[/with `lifenet fleet (set|cancel)`/g, () => _('on the Routers page')],
	[/run `lifenet fleet admit` with its fingerprint,/g, () => _('admit it on the Routers page,')],
	[/`lifenet fleet` says/g, () => _('The Routers page says')],
	[/with `lifenet (people --pfif|helper add NAME)`/g, () => _('on the Help desk page')],
	[/Run `passwd`, or set/g, () => _('Set')],
	[/Run `lifenet doctor` on/g, () => _('Open the Status page of')],
	[/`logread -e lifenet`/g, () => _('Status > System Log')],
	[/(with )?lifenet-setup --own-lan/g, () => _('with %s').format(inSetUp(_('A LAN of its own')))],
	[/`lifenet-setup --phones on`/g, () => _('"Set up this router" in Settings')],
	[/([Rr]un|Running) lifenet-setup\b(?! -)/g, (_all, verb) => `${verb} ${_('"Set up this router" in Settings')}`],
	[/--(country|radio|mode|channel|phones)\b/g, (_all, flag) => inSetUp({
		country: _('Which country is this?'), radio: _('Radio'), mode: _('Mode'), channel: _('Channel'), phones: _('Offer open Wi-Fi to phones'),
	}[flag] ?? flag)],
	[/--interface\b/g, () => inSettings('interface')],
	[/remove accept_open from each/g, () => _('do step 3 of "Set or change the key" in Settings on each')],
	[/\b(accept_open|accept_key|gateway_limit|gateway_allow|trusted_only|board_memory|state_dir|desk_port|dns_file|dns_reload|radio_program|upgrade_program|battery_program|peer_key|peer_limit|peer_traffic|peer_callers|gateway_for)\b/g, inSettings],
	[/\b([Ss]et|to|in|wherever|out of|the option) (desk(?= to o)|trust|clients|operation(?= if))\b/g, (_all, before, name) => `${before} ${inSettings(name)}`],
];

return baseclass.extend({
	/** @param {string} text */
	inPageWords(text) {
		const said = PHRASES.reduce((sofar, [phrase, replace]) => sofar.replace(phrase, replace), text);
		return /`[a-z]/.test(said) ? `${said} ${_('That command needs a login by SSH.')}` : said;
	},
});
