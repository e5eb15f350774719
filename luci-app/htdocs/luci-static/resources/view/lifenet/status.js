'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 2;
const HISTORY_LENGTH = 45;
/** The doctor does more work than a status, so it is asked only this often. */
const REFRESHES_PER_CHECKUP = 5;

/** For each neighbour, its recent quality in each direction. @type {Map<string, Point[]>} */
let histories = new Map();

/** @param {Status} status */
function headline({ peers, internet }) {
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
	return widgets.headline(peers.length ? 'good' : 'bad', sentence);
}

/** @param {Finding} finding */
function problem({ code, problem, advice }) {
	const next = code === 'no_interface'
		? E('a', { href: L.url('admin/network/lifenet/settings') }, [_('Set up the mesh Wi-Fi in Settings.')])
		: advice;
	return E('div', { class: 'lifenet-problem' }, [E('strong', {}, [problem]), ' ', next]);
}

/** @param {Status} status */
function thisRouter(status) {
	const { node } = status;
	return widgets.section(_('This router'), widgets.facts([
		[_('Name'), node.name],
		[_('Fingerprint'), node.fingerprint ?? '-'],
		[_('Host name'), node.hostname ?? '-'],
		[_('IPv4 address'), node.ipv4],
		[_('IPv6 address'), node.ipv6],
		[_('Mesh'), status.private ? _('Private') : _('Open: anyone in range can read and join')],
		[_('Shares its internet'), node.gateway ? _('Yes') : _('No')],
		[_('Phones'), status.clients.length ? status.phones.length : _('Not served here')],
		[_('Running for'), widgets.duration(status.uptime_s)],
		[_('Version'), `${status.version}, ${status.profile}`],
	]));
}

/** @param {Peer[]} peers */
function routers(peers) {
	const headings = [_('Router'), _('Fingerprint'), _('Addresses'), _('Effective distance'), _('Reachability'), _('Hops'), _('Last heard')];
	const rows = peers.map(peer => [
		peer.gateway ? _('%s (internet)').format(peer.name) : peer.name,
		peer.trusted ? _('%s (trusted)').format(peer.fingerprint ?? '') : peer.fingerprint ?? _('None: an older version'),
		E('span', { class: 'lifenet-lines' }, [[peer.hostname, peer.ipv4, peer.ipv6, ...peer.networks].join('\n')]),
		peer.effective_distance, widgets.percent(peer.reachability), peer.hops, widgets.ago(peer.last_heard_s),
	]);
	return widgets.section(_('Routers in reach'), rows.length ? widgets.table(headings, rows) : widgets.note(_('None yet. They appear here by themselves.')));
}

/** @param {Point[]} history */
function sparkline(history) {
	const lines = ['lifenet-in', 'lifenet-out'].map((style, direction) => {
		const points = history.map((sample, index) => `${(HISTORY_LENGTH - history.length + index) * 3},${32 - sample[direction] * 30}`);
		return widgets.svg('polyline', { class: style, points: points.join(' ') });
	});
	return widgets.svg('svg', { class: 'lifenet-spark', width: HISTORY_LENGTH * 3, height: 34, role: 'img', 'aria-label': _('Recent quality') }, lines);
}

/** @param {Neighbour[]} heard */
function neighbours(heard) {
	const keyOf = (/** @type {Neighbour} */ { id, mac }) => id + mac;
	histories = new Map(heard.map(neighbour => {
		const earlier = (histories.get(keyOf(neighbour)) ?? []).slice(1 - HISTORY_LENGTH);
		return [keyOf(neighbour), [...earlier, [neighbour.quality_in, neighbour.quality_out]]];
	}));
	/** @type {Record<string, string>} */
	const states = { up: _('In use'), heard: _('Only heard'), broadcast_only: _('Broadcast only'), lost: _('Lost') };
	const rows = heard.map(neighbour => [
		neighbour.name || neighbour.mac, `${states[neighbour.state] ?? neighbour.state}, ${neighbour.interface}`,
		widgets.rate(neighbour.rate_mbits, neighbour.rate_source === 'at_least'), widgets.roundTrip(neighbour.round_trip_ms),
		widgets.percent(neighbour.quality_in), widgets.percent(neighbour.quality_out), sparkline(histories.get(keyOf(neighbour)) ?? []),
	]);
	if (!rows.length)
		return widgets.section(_('Neighbours'), widgets.note(_('No router is heard directly.')));
	return widgets.section(_('Neighbours'),
		widgets.table([_('Neighbour'), _('Link'), _('Speed'), _('Round trip'), _('We hear it'), _('It hears us'), _('History')], rows),
		widgets.note(_('The solid line is how well we hear it, the dashed one how well it hears us. Turn the antenna a little, wait half a minute, and keep what lifts both.')));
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
		return Promise.all([backend.read('status'), backend.read('doctor')]);
	},

	/** @param {[Status | null, Answers['doctor'] | null]} loaded */
	render([first, report]) {
		const body = E('div');
		const show = (/** @type {Status | null} */ status) => {
			const problems = (report?.findings ?? []).map(problem);
			dom.content(body, status
				? [headline(status), ...problems, thisRouter(status), routers(status.peers), neighbours(status.neighbours), ...widgets.regions(status.regions), traffic(status.counters)]
				: [widgets.stopped(), ...problems]);
		};
		let [refreshes, findings] = [0, JSON.stringify(first?.findings)];
		poll.add(async () => {
			const status = await backend.read('status');
			if (++refreshes % REFRESHES_PER_CHECKUP === 0 || findings !== JSON.stringify(status?.findings))
				report = await backend.read('doctor');
			findings = JSON.stringify(status?.findings);
			show(status);
		}, REFRESH_SECONDS);
		show(first);
		return widgets.page(_('LifeNet'), [body]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
