'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.advice as advice';
'require lifenet.backend as backend';
'require lifenet.list as list';
'require lifenet.missing as missing';
'require lifenet.setup as setup';
'require lifenet.tunnels as tunnels';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 2;
const HISTORY_LENGTH = 45;
/** The doctor does more work than a status, so it is asked only this often. */
const REFRESHES_PER_CHECKUP = 5;
const SET_UP_MENDS = ['no_interface', 'listen_blocked', 'no_phones', 'uplink_not_shared', 'no_desk', 'default_name'];

/** For each neighbour, its recent quality in each direction. @type {Map<string, Point[]>} */
let histories = new Map();

/** @param {Status} status */
function headline({ peers, internet, missing_count: gone, findings }) {
	const gateway = peers.find(peer => peer.id === internet.gateway);
	const reach = peers.length
		? N_(peers.length, '%d other router is in reach', '%d other routers are in reach').format(peers.length)
		: _('No other router is in reach');
	let sentence = _('%s, and there is no internet.').format(reach);
	if (gateway && internet.names)
		sentence = _('%s, and there is internet through %s.').format(reach, gateway.name);
	else if (gateway && internet.names === false)
		sentence = _('%s. The internet answers by way of %s, but no name resolves.').format(reach, gateway.name);
	else if (gateway)
		sentence = _('%s, and the internet is being checked.').format(reach);
	else if (internet.uplink === 'working')
		sentence = _('%s, and this router has internet of its own.').format(reach);
	else if (internet.uplink === 'untested')
		sentence = _('%s, and this router uses its own internet connection.').format(reach);
	const isWell = peers.length && !gone && !findings.length;
	return widgets.headline(isWell ? 'good' : 'bad', gone ? `${missing.sentence(gone)} ${sentence}` : sentence);
}

/** @param {Finding} finding @param {string} style */
function advise({ code, template, values, advice: cure }, style) {
	const next = SET_UP_MENDS.includes(code) ? E('a', { href: L.url('admin/network/lifenet/settings') }, [_('Change this in Settings.')]) : advice.inPageWords(_(cure));
	return E('div', { class: style }, [E('strong', {}, [advice.inPageWords(_(template)).format(...values)]), ' ', next]);
}

/** What two people compare when their routers do not hear each other. @param {Radio} [radio] */
function channel(radio) {
	return radio?.mode ? [widgets.note(_('This router meshes on channel %s, in mode %s, with the mesh name %s.').format(radio.channel ?? '?', radio.mode, radio.mesh_id ?? '?'))] : [];
}

/** @param {Status} status @param {Options | null} options */
function sharing({ node }, options) {
	if (node.gateway)
		return node.uplink_is_reserved ? _('With routers and staff, and not with phones') : _('Yes');
	return options?.gateway === 'auto' ? _('Not now. It will when it has internet of its own.') : _('No');
}

/** @param {Board} board */
function fullness({ percent_used = 0, percent_held = 100 }) {
	const used = _('They take %s of the memory that they may.').format(`${percent_used}%`);
	return percent_held < 100 ? `${used} ${_('This router holds %s of the names.').format(`${percent_held}%`)}` : used;
}

/** @param {Status} status @param {Options | null} options */
function thisRouter(status, options) {
	const { node } = status;
	return widgets.section(_('This router'), widgets.facts([
		[_('Name'), node.name],
		[_('Fingerprint'), node.fingerprint ?? '-'],
		[_('Host name'), node.hostname ?? '-'],
		[_('IPv4 address'), node.ipv4],
		[_('IPv6 address'), node.ipv6],
		[_('Mesh'), status.private ? _('Private') : _('Open: anyone in range can read and join')],
		[_('Shares its internet'), sharing(status, options)],
		[_('Phones'), status.clients.length ? status.phones.length : _('Not served here')],
		[_('Names and requests'), fullness(status.board)],
		[_('Running for'), widgets.duration(status.uptime_s)],
		[_('Version'), `${status.version}, ${status.profile}`],
	]));
}

/** @param {Status} status */
function routers({ node, peers }) {
	return [...peers].sort((a, b) => a.reachability - b.reachability || a.name.localeCompare(b.name)).map(peer => [
		(peer.gateway ? _('%s (internet)') : '%s').format(widgets.uniqueName(peer, [node, ...peers])),
		peer.trusted ? _('%s (trusted)').format(peer.fingerprint ?? '') : peer.fingerprint ?? _('None: an older version'),
		E('span', { class: 'lifenet-lines' }, [[peer.hostname, peer.ipv4, peer.ipv6, ...peer.networks].join('\n')]),
		peer.effective_distance, widgets.percent(peer.reachability), peer.hops, widgets.ago(peer.last_heard_s),
	]);
}

/** @param {Point[]} history */
function sparkline(history) {
	const lines = ['lifenet-in', 'lifenet-out'].map((style, direction) => {
		const points = history.map((sample, index) => `${(HISTORY_LENGTH - history.length + index) * 3},${32 - sample[direction] * 30}`);
		return widgets.svg('polyline', { class: style, points: points.join(' ') });
	});
	return widgets.svg('svg', { class: 'lifenet-spark', width: HISTORY_LENGTH * 3, height: 34, role: 'img', 'aria-label': _('Recent quality') }, lines);
}

/** @param {Status} status */
function neighbours({ node, peers, neighbours: heard }) {
	const keyOf = (/** @type {Neighbour} */ { id, mac }) => id + mac;
	histories = new Map(heard.map(neighbour => {
		const earlier = (histories.get(keyOf(neighbour)) ?? []).slice(1 - HISTORY_LENGTH);
		return [keyOf(neighbour), [...earlier, [neighbour.quality_in, neighbour.quality_out]]];
	}));
	/** @type {Record<string, string>} */
	const states = { up: _('In use'), heard: _('Only heard'), broadcast_only: _('Broadcast only'), lost: _('Lost') };
	return heard.map(neighbour => [
		neighbour.name ? widgets.uniqueName(neighbour, [node, ...peers]) : neighbour.mac, `${states[neighbour.state] ?? neighbour.state}, ${neighbour.interface} (${widgets.linkKind(neighbour.kind)})`,
		widgets.rate(neighbour.rate_mbits, neighbour.rate_source === 'at_least'), widgets.roundTrip(neighbour.round_trip_ms),
		neighbour.signal_dbm === null ? '-' : _('%s dBm').format(neighbour.signal_dbm), widgets.percent(neighbour.quality_in), widgets.percent(neighbour.quality_out), sparkline(histories.get(keyOf(neighbour)) ?? []),
	]);
}

/** @param {Status['counters']} counters */
function traffic(counters) {
	const drops = Object.entries(counters.drops).filter(([, count]) => count);
	return widgets.section(_('Traffic'), widgets.facts([
		[_('Packets sent'), counters.packets_sent],
		[_('Packets received'), counters.packets_delivered],
		[_('Packets forwarded'), counters.packets_forwarded],
		[_('Rescued from a failed link'), counters.rescues],
		[_('Sent again'), counters.retransmissions],
	]), drops.length
		? widgets.table([_('Dropped because'), _('Count')], drops.map(([reason, count]) => [reason.replace(/_/g, ' '), count]))
		: widgets.note(_('Nothing has been dropped.')));
}

return view.extend({
	load() {
		return Promise.all([backend.read('status'), backend.read('doctor'), backend.read('options')]);
	},

	/** @param {[Status | null, Checkup | null, Options | null]} loaded */
	render([first, report, options]) {
		if (setup.isNeeded(options) && L.hasViewPermission())
			return widgets.page(_('LifeNet'), [setup.render(options, report?.radio ?? null)]);
		const [verdict, omissions, facts] = [E('div'), E('div'), E('div')];
		const gone = missing.create();
		const near = list.create(_('Neighbours'), [_('Neighbour'), _('Link'), _('Speed'), _('Round trip'), _('Signal'), _('We hear it'), _('It hears us'), _('History')], _('No router is heard directly.'),
			widgets.note(_('The solid line is how well we hear it, the dashed one how well it hears us. Turn the antenna a little, wait half a minute, and keep what lifts both.')));
		const all = list.create(_('Routers in reach, the weakest first'), [_('Router'), _('Fingerprint'), _('Addresses'), _('Effective distance'), _('Reachability'), _('Hops'), _('Last heard')], _('None yet. They appear here by themselves.'));
		const details = E('div', {}, [gone.node, omissions, near.node, all.node, facts]);
		const show = (/** @type {Status | null} */ status) => {
			const problems = backend.isLost ? [] : (report?.findings ?? []).map(finding => advise(finding, 'lifenet-problem'));
			dom.content(verdict, [status ? headline(status) : widgets.stopped(), ...problems, ...status ? channel(report?.radio) : []]);
			details.hidden = !status;
			if (!status)
				return;
			gone.show(status.missing, status.findings.some(({ code }) => code === 'other_key'));
			dom.content(omissions, status.omissions.map(omission => advise(omission, 'lifenet-message')));
			near.show(neighbours(status));
			all.show(routers(status));
			dom.content(facts, [...tunnels.render(status), thisRouter(status, options), traffic(status.counters), ...widgets.regions(status.regions)]);
		};
		let [refreshes, findings] = [0, JSON.stringify(first?.findings)];
		poll.add(async () => {
			const status = await backend.read('status');
			if (!backend.isLost && (++refreshes % REFRESHES_PER_CHECKUP === 0 || findings !== JSON.stringify(status?.findings)))
				report = await backend.read('doctor');
			findings = JSON.stringify(status?.findings);
			show(status);
		}, REFRESH_SECONDS);
		show(first);
		return widgets.page(_('LifeNet'), [verdict, details]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
