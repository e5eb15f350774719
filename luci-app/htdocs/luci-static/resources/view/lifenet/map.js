'use strict';
'require view';
'require dom';
'require poll';
'require lifenet.backend as backend';
'require lifenet.graph as geometry';
'require lifenet.missing as missing';
'require lifenet.viewport as viewport';
'require lifenet.widgets as widgets';

const REFRESH_SECONDS = 3;
const CELL = { width: 96, height: 52 };
const LABEL_LENGTH = 13;
const ZOOM_STEP = 1.5;
const MAX_LISTED_LINKS = 200;

/** @param {number} cost The tries that a packet and its answer need. */
function qualityOf(cost) {
	if (cost === Infinity)
		return 'gone';
	if (cost <= 2)
		return 'good';
	return cost <= 5 ? 'fair' : 'poor';
}

/** @param {{ isOwn?: boolean, isGateway?: boolean, isCritical?: boolean, isLeader?: boolean, isMissing?: boolean, isFar?: boolean }} traits */
function symbol({ isOwn, isGateway, isCritical, isLeader, isMissing, isFar }) {
	if (isFar)
		return [widgets.svg('path', { class: 'lifenet-node lifenet-far', d: 'M0-11L11 0L0 11L-11 0Z' })];
	if (isMissing)
		return [widgets.svg('path', { class: 'lifenet-missing', d: 'M-8-8L8 8M8-8L-8 8' })];
	const style = { class: isOwn ? 'lifenet-node lifenet-own' : 'lifenet-node' };
	const shape = isGateway
		? widgets.svg('rect', { ...style, x: -9, y: -9, width: 18, height: 18 })
		: widgets.svg('circle', { ...style, r: 9 });
	const alarm = [widgets.svg('circle', { class: 'lifenet-critical', r: 15 }), widgets.svg('text', { x: 20, y: -4, class: 'lifenet-alarm' }, ['!'])];
	return [shape, ...isLeader ? [widgets.svg('circle', { class: 'lifenet-leader', r: 3.5 })] : [], ...isCritical ? alarm : []];
}

/** @param {GraphNode['router']} router @param {Graph} graph */
function nameOf(router, graph) {
	return widgets.uniqueName(router, [...graph.values()].map(node => node.router));
}

/** @param {Graph} graph @param {Map<string, Point>} cells @param {Topology} topology @returns {Drawing} */
function draw(graph, cells, { router_id: ownId, regions, links: all }) {
	const tunnels = new Set(all.filter(link => link.properties.kind === 'tunnel').flatMap(({ source, target }) => [source + target, target + source]));
	const [columns, rows] = [0, 1].map(axis => [...cells.values()].map(cell => cell[axis]));
	const [left, top] = [Math.min(...columns), Math.min(...rows)];
	const at = (/** @type {string} */ id) => {
		const [column, row] = cells.get(id) ?? [0, 0];
		return [(column - left + 0.6) * CELL.width, (row - top + 0.5) * CELL.height];
	};
	const lines = [...graph].flatMap(([id, { links }]) => [...links].filter(([other]) => id < other).map(([other, cost]) => {
		const [[x1, y1], [x2, y2]] = [at(id), at(other)];
		const isTunnel = tunnels.has(id + other) || graph.get(id)?.isFar || graph.get(other)?.isFar;
		return widgets.svg('line', { x1, y1, x2, y2, class: `lifenet-link-${isTunnel ? 'tunnel' : qualityOf(cost)}` });
	}));
	const halos = regions.filter(({ kind }) => kind !== 'router').flatMap(({ id, name, members }) => members.filter(member => graph.has(member)).map(member => {
		const [[cx, cy], hue] = [at(member), parseInt(id.slice(-8), 16) * 137 % 360];
		return widgets.svg('circle', { cx, cy, r: 24, fill: `hsl(${hue} 70% 50% / 25%)`, class: 'lifenet-region' }, [widgets.svg('title', {}, [name])]);
	}));
	const routers = [...graph].map(([id, { router, isCritical, isMissing, isFar }]) => {
		const letters = [...nameOf(router, graph)];
		const label = letters.length > LABEL_LENGTH ? [...letters.slice(0, LABEL_LENGTH - 5), '…', ...letters.slice(-4)] : letters;
		const place = router.position ? `\n${router.position.latitude}, ${router.position.longitude}` : '';
		return widgets.svg('g', { transform: `translate(${at(id)})`, 'data-id': id }, [
			widgets.svg('title', {}, [`${router.name}\n${router.ipv4 ?? (isFar ? _('Beyond a tunnel') : _('Missing'))}${place}`]),
			...symbol({ isOwn: id === ownId, isGateway: router.gateway, isCritical, isMissing, isFar, isLeader: regions.some(({ leader }) => leader === id) }),
			widgets.svg('text', { y: 28 }, [label.join('')]),
		]);
	});
	const [width, height] = [(Math.max(...columns) - left + 1.2) * CELL.width, (Math.max(...rows) - top + 1.3) * CELL.height];
	const svg = widgets.svg('svg', { viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': _('The mesh') }, [...halos, ...lines, ...routers]);
	return { svg, size: [width, height], home: at(ownId) };
}

function legend() {
	const entry = (/** @type {Node[]} */ shapes, /** @type {string} */ meaning) =>
		E('span', {}, [widgets.svg('svg', { width: 44, height: 34, viewBox: '-18 -17 44 34' }, shapes), meaning]);
	const line = (/** @type {string} */ quality) => [widgets.svg('line', { x1: -16, x2: 22, class: `lifenet-link-${quality}` })];
	return E('p', { class: 'lifenet-legend' }, [
		entry(symbol({ isOwn: true }), _('This router')),
		entry(symbol({ isMissing: true }), _('Missing')),
		entry(symbol({ isGateway: true }), _('Shares its internet')),
		entry(symbol({ isCritical: true }), _('Its loss would split the mesh')),
		entry([widgets.svg('circle', { r: 15, fill: 'hsl(280 70% 50% / 25%)' })], _('One colour to a region')),
		entry(symbol({ isLeader: true }), _('Leads a region')),
		entry(line('good'), _('Good link')), entry(line('fair'), _('Fair link')), entry(line('poor'), _('Poor link')),
		entry(line('tunnel'), _('Tunnel')), entry(symbol({ isFar: true }), _('Beyond a tunnel')),
	]);
}

/** @param {Graph} graph @param {number} gone */
function verdict(graph, gone) {
	const critical = [...graph.values()].filter(node => node.isCritical).map(node => nameOf(node.router, graph));
	if (gone)
		return widgets.headline('bad', missing.sentence(gone));
	if ([...graph.values()].filter(node => !node.isFar).length === 1)
		return widgets.headline('bad', _('This router is alone so far.'));
	if (!critical.length)
		return widgets.headline('good', _('No single router can split this mesh by failing.'));
	const names = critical.length > 6 ? [...critical.slice(0, 6), '…'] : critical;
	return widgets.headline('bad', _('The mesh splits if one of these fails: %s. Put the next router near one of them.').format(names.join(', ')));
}

/** @param {Graph} graph @param {Topology['links']} links */
function speeds(graph, links) {
	const rows = links.flatMap(({ source, target, properties }) => {
		const [from, to] = [graph.get(source), graph.get(target)];
		if (!from || !to || properties.rate_mbits === null)
			return [];
		return [{ from, to, mbits: properties.rate_mbits, properties }];
	});
	const slowest = rows.sort((a, b) => a.mbits - b.mbits).slice(0, MAX_LISTED_LINKS).map(({ from, to, mbits, properties }) => [
		nameOf(from.router, graph), nameOf(to.router, graph), widgets.linkKind(properties.kind), widgets.rate(mbits, properties.rate_is_minimum), widgets.roundTrip(properties.round_trip_ms),
	]);
	return rows.length ? [widgets.section(_('Links, the slowest first'), widgets.table([_('From'), _('To'), _('Kind'), _('Speed'), _('Round trip')], slowest))] : [];
}

/** @param {Graph} graph */
function positions(graph) {
	const rows = [...graph.values()].flatMap(({ router }) => router.position ? [[nameOf(router, graph), router.position.latitude, router.position.longitude]] : []);
	return rows.length ? [widgets.section(_('Positions'), widgets.table([_('Router'), _('Latitude'), _('Longitude')], rows))] : [];
}

return view.extend({
	load() {
		return backend.read('topology');
	},

	/** @param {Topology | null} first */
	render(first) {
		/** @type {Map<string, Point>} */
		const cells = new Map();
		const [summary, footer, canvas, gone] = [E('div'), E('div'), viewport.create(), missing.create()];
		let latest = first;
		const show = () => {
			const graph = latest && geometry.build(latest);
			if (graph)
				geometry.place(graph, cells);
			dom.content(summary, [graph && latest ? verdict(graph, latest.missing_count) : widgets.stopped()]);
			canvas.show(graph && latest && draw(graph, cells, latest));
			gone.show(latest?.missing ?? []);
			dom.content(footer, graph && latest ? [...widgets.regions(latest.regions), ...speeds(graph, latest.links), ...positions(graph)] : []);
		};
		poll.add(async () => {
			latest = await backend.read('topology');
			show();
		}, REFRESH_SECONDS);
		show();
		const button = (/** @type {string} */ label, /** @type {() => void} */ click) => E('button', { class: 'btn cbi-button', click }, [label]);
		return widgets.page(_('Map'), [summary, E('p', { class: 'lifenet-buttons' }, [
			button(_('Zoom in'), () => canvas.zoom(ZOOM_STEP)), button(_('Zoom out'), () => canvas.zoom(1 / ZOOM_STEP)),
			button(_('Whole mesh'), canvas.fit), button(_('This router'), canvas.goHome),
			button(_('Arrange again'), () => {
				cells.clear();
				show();
			}),
		]), canvas.node, legend(), gone.node, footer]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
