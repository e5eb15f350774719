'use strict';
'require baseclass';
'require lifenet.widgets as widgets';

// This router's tunnels, and the mesh's way to the outside.

/** @param {number} bytes */
function megabytes(bytes) {
	return _('%s MB').format((bytes / 1e6).toFixed(2));
}

/** @param {Tunnel} tunnel */
function cargo({ up, carries_packets, carries_names }) {
	if (!up)
		return _('Nothing: it is down');
	if (carries_packets)
		return _('Everything');
	return carries_names ? _('Records and messages') : _('Help and routers\' mail');
}

/** @param {Status['outside']} outside */
function lastReached({ is_reached, last_reached_s }) {
	if (is_reached)
		return _('The line to the outside is up.');
	return last_reached_s === null
		? _('The line to the outside has not been up since this router started.')
		: _('The line to the outside is down. It was last up %s.').format(widgets.ago(last_reached_s));
}

/** @param {Status['tunnel_use']} use */
function usage({ bytes_today, bytes_yesterday, daily_limit }) {
	const used = _('Used today: %s. Yesterday: %s.').format(megabytes(bytes_today), megabytes(bytes_yesterday));
	return daily_limit ? `${used} ${_('The limit is %s a day.').format(megabytes(daily_limit))}` : used;
}

return baseclass.extend({
	/** Nothing, unless some router in reach is set up for tunnels. @param {Status} status */
	render({ node, outside, tunnels, tunnel_use }) {
		if (!outside?.has_tunnels)
			return [];
		const rows = tunnels.map(tunnel => [
			tunnel.name ?? '-', tunnel.peer ?? tunnel.address ?? '-', cargo(tunnel),
			tunnel.last_heard_s === null ? _('not since the start') : widgets.ago(tunnel.last_heard_s),
			widgets.roundTrip(tunnel.round_trip_ms), megabytes(tunnel.bytes_today),
		]);
		const table = widgets.table([_('Far end'), _('Address'), _('Carries'), _('Last heard'), _('Round trip'), _('Today')], rows);
		const own = node.tunnels_to ? [...rows.length ? [table] : [], widgets.note(usage(tunnel_use))] : [];
		return [widgets.section(_('Tunnels'), E('p', {}, [lastReached(outside)]), ...own)];
	},
});
