'use strict';
'require baseclass';
'require dom';

// A window on a large drawing. The browser scrolls it; this adds dragging, pinching and zooming.

const SCALES = { least: 0.05, most: 3 };

/** @param {TouchList} touches */
function span([one, other]) {
	return Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
}

return baseclass.extend({
	create() {
		const node = E('div', { class: 'lifenet-map', tabindex: 0 });
		let [scale, pinch, isMoved] = [1, 0, false];
		let [size, home] = [[0, 0], [0, 0]];
		const resize = () => size.forEach((length, axis) => node.firstElementChild?.setAttribute(axis ? 'height' : 'width', String(length * scale)));
		const centreOn = (/** @type {number[]} */ [x, y]) => node.scrollTo(x * scale - node.clientWidth / 2, y * scale - node.clientHeight / 2);
		const zoom = (/** @type {number} */ factor) => {
			const centre = [(node.scrollLeft + node.clientWidth / 2) / scale, (node.scrollTop + node.clientHeight / 2) / scale];
			scale = Math.min(SCALES.most, Math.max(SCALES.least, scale * factor));
			resize();
			centreOn(isMoved ? centre : home);
		};

		for (const event of ['pointerdown', 'wheel', 'keydown'])
			node.addEventListener(event, () => isMoved = true, { passive: true });
		node.addEventListener('mousemove', event => event.buttons === 1 && node.scrollBy(-event.movementX, -event.movementY));
		node.addEventListener('touchstart', ({ touches }) => pinch = touches.length === 2 ? span(touches) : 0, { passive: true });
		node.addEventListener('touchmove', event => {
			if (event.touches.length !== 2 || !pinch)
				return;
			event.preventDefault();
			zoom(span(event.touches) / pinch);
			pinch = span(event.touches);
		}, { passive: false });
		// It has no size until it is on the page and the style sheet has come.
		new window.ResizeObserver(() => isMoved || centreOn(home)).observe(node);

		return {
			node,
			zoom,
			fit: () => zoom(Math.min(1, node.clientWidth / size[0], window.innerHeight * 0.7 / size[1]) / scale),
			goHome() {
				isMoved = false;
				zoom(1 / scale);
			},
			/** @param {Drawing | null} drawing */
			show(drawing) {
				const { scrollLeft, scrollTop } = node;
				dom.content(node, drawing ? [drawing.svg] : []);
				[size, home] = drawing ? [drawing.size, drawing.home] : [size, home];
				resize();
				if (isMoved)
					node.scrollTo(scrollLeft, scrollTop);
				else
					centreOn(home);
			},
		};
	},
});
