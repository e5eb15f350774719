'use strict';
'require view';
'require form';
'require ui';
'require lifenet.advice as advice';
'require lifenet.backend as backend';
'require lifenet.downloads as downloads';
'require lifenet.fields as fields';
'require lifenet.privacy as privacy';
'require lifenet.setup as setup';
'require lifenet.widgets as widgets';

/** @param {FormSection} section @param {string} tab @param {OptionField} option */
function addOption(section, tab, { name, title, help, hint, choices, isList, isSecret }) {
	const kind = choices ? form.ListValue : isList ? form.DynamicList : form.Value;
	const option = section.taboption(tab, kind, name, title, help);
	for (const [value, label] of choices ?? [])
		option.value(value, label);
	option.placeholder = hint ?? '';
	option.password = isSecret ?? false;
}

/** The form shows the config, which the operation's settings leave as it is. @param {string[]} given */
function setByOperation(given) {
	const titles = fields.tabs.flatMap(([, , list]) => list).filter(({ name }) => given.includes(name)).map(({ title }) => title);
	return titles.length ? [widgets.note(_('The operation has set these, so the values below do not count until you change them: %s. The Routers page has the operation\'s.').format(titles.join(', ')))] : [];
}

/** The config holds the key, so a login that may not write sees the backend's copy. @param {Options | null} options */
function readOnly(options) {
	const sections = fields.tabs.map(([, title, list]) => widgets.section(title, widgets.facts(list.map(({ name, title }) => [title, [options?.[name]].flat().join(', ') || '-']))));
	return widgets.page(_('Settings'), [widgets.note(_('This login may see the settings, but not change them.')), ...sections, downloads.poster()]);
}

return view.extend({
	/** @type {{ map: FormMap, section: FormSection, saved: Options } | null} */
	editor: null,

	load() {
		return Promise.all([backend.read('options'), backend.read('radio'), backend.read('status')]);
	},

	/** @param {[Options | null, Radio | null, Status | null]} loaded */
	async render([options, radio, status]) {
		if (!L.hasViewPermission())
			return readOnly(options);
		const map = new form.Map('lifenet', '');
		const section = map.section(form.NamedSection, 'main', 'lifenet');
		for (const [tab, title, list] of fields.tabs) {
			section.tab(tab, title);
			list.forEach(option => addOption(section, tab, option));
		}
		this.editor = { map, section, saved: {} };
		const editor = E('div', {}, [await map.render()]);
		const saved = this.editor.saved = this.entered();
		editor.prepend(privacy.render(saved, values => {
			for (const option of section.children.filter(({ option }) => option in values))
				option.getUIElement('main').setValue(values[option.option]);
			return this.handleSaveApply(null, '0');
		}));
		const files = setup.isNeeded(options) ? [] : [downloads.kit(Boolean(saved.key || options?.key)), downloads.poster()];
		return widgets.page(_('Settings'), [setup.render(options, radio, {
			typed: () => Object.fromEntries(Object.entries(this.entered()).filter(([name, value]) => String(value) !== String(saved[name]))),
			check: () => privacy.check(saved, this.entered()),
			// The form is out of date now, and must not be saved as it stands.
			onSaved: () => {
				this.editor = null;
				editor.remove();
			},
		}), ...files, ...setByOperation(status?.set_by_operation ?? []), editor]);
	},

	/** @returns {Options} */
	entered() {
		return Object.fromEntries(this.editor?.section.children.map(option => [option.option, option.formvalue('main')]) ?? []);
	},

	/** The daemon's own code judges the values, so the two can never disagree. */
	async handleSave() {
		try {
			await backend.call('check', { options: this.entered() });
			await privacy.check(this.editor?.saved ?? {}, this.entered());
		} catch (error) {
			ui.addNotification(null, [E('p', {}, [_('Nothing was saved: %s').format(advice.inPageWords(/** @type {Error} */ (error).message))])], 'error');
			window.scrollTo(0, 0);
			return false;
		}
		await this.editor?.map.save();
		return true;
	},

	/** @param {Event | null} _event @param {string} mode */
	async handleSaveApply(_event, mode) {
		if (await this.handleSave())
			ui.changes.apply(mode === '0');
	},
});
