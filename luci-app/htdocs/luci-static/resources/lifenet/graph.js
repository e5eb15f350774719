'use strict';
'require baseclass';

// The map's geometry. Each router gets a cell of a grid to itself, so no two labels overlap.

const CELLS_PER_HOP = /** @type {Point} */ ([1.5, 1.9]);
const ROUNDS = 40;

/** @param {Graph} graph @param {string} start @param {string} [avoided] */
function hopsFrom(graph, start, avoided) {
	const hops = new Map([[start, 0]]);
	for (const [id, count] of hops)
		for (const next of graph.get(id)?.links.keys() ?? [])
			if (next !== avoided && !hops.has(next))
				hops.set(next, count + 1);
	return hops;
}

/**
 * Routers that say where they stand, north up, in a square that has room for all.
 * @param {Graph} graph
 */
function geography(graph) {
	const located = [...graph].flatMap(([id, { router: { position } }]) => position ? [{ id, ...position }] : []);
	const squeeze = Math.cos((located[0]?.latitude ?? 0) * Math.PI / 180);
	const points = located.map(({ latitude, longitude }) => [longitude * squeeze, -latitude]);
	const extent = Math.max(...[0, 1].map(axis => Math.max(...points.map(p => p[axis])) - Math.min(...points.map(p => p[axis]))));
	/** @type {Map<string, Point>} */
	const places = new Map();
	if (extent > 0) {
		const scale = Math.sqrt(graph.size) * 1.2 / extent;
		located.forEach(({ id }, index) => places.set(id, [(points[index][0] - points[0][0]) * scale, (points[index][1] - points[0][1]) * scale]));
	}
	return places;
}

/**
 * Moves the free routers until distances on the map resemble distances in hops.
 * @param {Graph} graph @param {Map<string, Point>} places @param {string[]} free
 */
function relax(graph, places, free) {
	const hops = free.map(id => hopsFrom(graph, id));
	free.forEach((id, index) => places.set(id, [Math.cos(index * 2.4) * Math.sqrt(index + 1), Math.sin(index * 2.4) * Math.sqrt(index + 1)]));
	for (let round = 0; round < ROUNDS; round++) {
		const step = graph.size * (0.1 / graph.size) ** (round / (ROUNDS - 1));
		free.forEach((id, index) => {
			const here = places.get(id) ?? [0, 0];
			for (const [other, wanted] of hops[index]) {
				const there = places.get(other) ?? here;
				const distance = Math.hypot(here[0] - there[0], here[1] - there[1]);
				const pull = wanted && distance ? Math.min(step / wanted ** 2, 1) * (distance - wanted) / distance / 2 : 0;
				for (const axis of [0, 1])
					here[axis] -= (here[axis] - there[axis]) * pull;
			}
		});
	}
}

/** @param {Point} wish @param {Set<string>} taken @returns {Point} */
function freeCell([x, y], taken) {
	for (let reach = 0; ; reach++) {
		/** @type {Point[]} */
		const cells = [];
		for (let column = -reach; column <= reach; column++)
			for (let row = -reach; row <= reach; row++)
				cells.push([Math.round(x) + column, Math.round(y) + row]);
		const distance = (/** @type {Point} */ cell) => Math.hypot(cell[0] - x, cell[1] - y);
		const [nearest] = cells.filter(cell => !taken.has(String(cell))).sort((a, b) => distance(a) - distance(b));
		if (nearest)
			return nearest;
	}
}

return baseclass.extend({
	/**
	 * Links get the worse cost of their two directions. A router is critical if the others
	 * cannot all reach each other without it. Missing ones hang by links of infinite cost,
	 * and so do the far ends of tunnels that join no routes.
	 * @param {Topology} topology
	 */
	build({ nodes, links, missing = [] }) {
		/** @type {Graph} */
		const graph = new Map(nodes.map(({ id, properties }) => [id, { router: properties, links: new Map(), isCritical: false }]));
		for (const { source, target, cost } of links) {
			const [from, to] = [graph.get(source), graph.get(target)];
			if (from && to && from !== to) {
				const worst = Math.max(cost, from.links.get(target) ?? 0);
				from.links.set(target, worst);
				to.links.set(source, worst);
			}
		}
		for (const [id, node] of graph) {
			const [first, ...others] = node.links.keys();
			const reached = others.length ? hopsFrom(graph, first, id) : null;
			node.isCritical = others.some(other => !reached?.has(other));
		}
		const gone = missing.filter(({ id }) => !graph.has(id));
		for (const router of gone)
			graph.set(router.id, { router, links: new Map(), isCritical: false, isMissing: true });
		for (const { id, near } of gone) {
			for (const other of near.filter(known => graph.has(known))) {
				graph.get(id)?.links.set(other, Infinity);
				graph.get(other)?.links.set(id, Infinity);
			}
		}
		for (const { id, properties } of nodes) {
			for (const far of (properties.tunnels_to ?? []).filter(end => !graph.has(end.id) || graph.get(end.id)?.isFar)) {
				const links = graph.get(far.id)?.links ?? new Map();
				graph.set(far.id, { router: { ...far, position: null }, links: links.set(id, Infinity), isCritical: false, isFar: true });
				graph.get(id)?.links.set(far.id, Infinity);
			}
		}
		return graph;
	},

	/**
	 * Gives a cell to each router that has none. Those that have one keep it, also while away.
	 * @param {Graph} graph @param {Map<string, Point>} cells
	 */
	place(graph, cells) {
		const newcomers = [...graph.keys()].filter(id => !cells.has(id)).sort();
		if (!newcomers.length)
			return;
		const places = cells.size ? new Map() : geography(graph);
		for (const [id, [column, row]] of cells)
			places.set(id, [column / CELLS_PER_HOP[0], row / CELLS_PER_HOP[1]]);
		relax(graph, places, newcomers.filter(id => !places.has(id)));
		const taken = new Set([...cells.values()].map(String));
		for (const id of newcomers) {
			const [x, y] = places.get(id);
			const cell = freeCell([x * CELLS_PER_HOP[0], y * CELLS_PER_HOP[1]], taken);
			taken.add(String(cell));
			cells.set(id, cell);
		}
	},
});
