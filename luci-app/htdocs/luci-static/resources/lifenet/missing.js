'use strict';
'require baseclass';
'require lifenet.backend as backend';
'require lifenet.list as list';
'require lifenet.widgets as widgets';

// The routers that have gone: where a volunteer must walk next.

/** @param {MissingRouter} router */
function whereabouts({ place, position, near_names: near }) {
	return [
		place,
		position && `${position.latitude}, ${position.longitude}`,
		near.length && _('next to %s').format(near.join(', ')),
	].filter(Boolean).join('; ') || _('Not known');
}

return baseclass.extend({
	/** @param {number} count */
	sentence(count) {
		return N_(count, '%d router is missing.', '%d routers are missing.').format(count);
	},

	create() {
		const report = E('p', { role: 'status' });
		const dismiss = (/** @type {string} */ label, /** @type {string} */ name) =>
			L.hasViewPermission() ? widgets.button(label, report, () => backend.call('dismiss', { name }).then(() => '')) : '';
		const cure = widgets.note('');
		const { node, show } = list.create(_('Missing routers'), [_('Router'), _('Last seen'), _('Where'), ''], '',
			cure, dismiss(_('Dismiss all'), 'all'), report);
		return {
			node,
			/** @param {MissingRouter[]} missing @param {boolean} [isKeyAtFault] */
			show(missing, isKeyAtFault) {
				cure.textContent = isKeyAtFault
					? _('A router is heard that has another key, so these may be running. Give all the same key.')
					: _('Check their power. Dismiss one that was taken away on purpose.');
				show(missing.map(router => [
					router.name, router.last_seen_s === null ? _('Before this router last started') : widgets.ago(router.last_seen_s),
					whereabouts(router), dismiss(_('Dismiss'), router.id),
				]));
			},
		};
	},
});
