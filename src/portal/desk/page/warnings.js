// What every phone is told: warnings, the standing page's leaflets, and the notices that routers post.

import { desk } from './cases.js';
import { hiding } from './people.js';
import { call, download, nowSeconds, post } from './router.js';
import { box, button, choice, duration, field, fill, folded, heading, line, make, mark, outcome, redraw, small, textArea, textInput, timeOf } from './widgets.js';

const LANGUAGES = { en: 'English', es: 'Spanish', fr: 'French', pt: 'Portuguese', ar: 'Arabic', hi: 'Hindi', id: 'Indonesian', zh: 'Chinese' };
const SEVERITIES = { severe: 'Serious danger', extreme: 'Extreme danger', moderate: 'Warning', minor: 'Take care', leaflet: 'No warning: for the standing page' };
const HOURS = { 24: '1 day', 1: '1 hour', 6: '6 hours', 12: '12 hours', 72: '3 days', 168: '7 days' };

/** It stays the same however often a form is sent, so that makes one warning. */
function newName() {
	return { identifier: crypto.getRandomValues(new Uint32Array(2)).join('-'), sent_s: nowSeconds() };
}

/** @param {Wording} [wording] */
function wordingFields({ language: tag, headline: first, text: rest } = { language: 'en', headline: '', text: '' }) {
	const [language, headline, text] = [choice(tag in LANGUAGES ? LANGUAGES : { [tag]: tag, ...LANGUAGES }), textInput(160), textArea(800)];
	[language.value, headline.value, text.value] = [tag, first, rest];
	return {
		node: box('card', field('Language', language), field('Headline', headline), field('What people should know or do', text)),
		read: () => ({ language: language.value, headline: headline.value.trim(), text: text.value.trim() }),
	};
}

/** @param {() => void} onPosted @param {Bulletin} [wrong] The one that it corrects. */
function editor(onPosted, wrong) {
	const name = newName();
	let hasAsked = false;
	const [severity, hours, report] = [choice(SEVERITIES), choice(wrong ? { '': 'Its present end', ...HOURS } : HOURS), outcome()];
	const wordings = wrong?.wordings.map(wordingFields) ?? [wordingFields()];
	const [languages, end] = [box('', ...wordings.map(({ node }) => node)), field('It ends after', hours)];
	const endsAt = nowSeconds() + (wrong?.life_s ?? 0);
	severity.value = wrong?.severity === 'unknown' ? 'moderate' : wrong?.severity ?? 'severe';
	hours.value = wrong ? '' : '24';
	const showEnd = () => end.hidden = severity.value === 'leaflet';
	severity.onchange = showEnd;
	showEnd();
	const another = make('button', {}, 'Add a language');
	another.onclick = () => {
		const language = Object.keys(LANGUAGES).find(tag => wordings.every(({ read }) => read().language !== tag)) ?? 'en';
		wordings.push(wordingFields({ language, headline: '', text: '' }));
		languages.append(wordings[wordings.length - 1].node);
	};
	const send = button(wrong ? 'Replace it' : 'Post it', report, async () => {
		const written = wordings.map(({ read }) => read()).filter(({ headline, text }) => headline || text);
		if (!written.length || new Set(written.map(({ language }) => language)).size < written.length)
			throw new Error(written.length ? 'two texts have the same language' : 'nothing is written');
		const kept = written.filter(({ headline, text }) => wrong?.wordings.some(old => old.headline === headline && old.text === text));
		if (kept.length && kept.length < written.length && !hasAsked) {
			hasAsked = true;
			throw new Error(`the text in ${kept.map(({ language }) => language).join(', ')} is unchanged. Correct it, empty it, or press again if it is right`);
		}
		const lifetime_s = hours.value ? Number(hours.value) * 3600 : Math.max(60, endsAt - nowSeconds());
		for (const wording of written)
			await call('warn', { ...name, ...wording, severity: severity.value, lifetime_s, replaces: wrong?.id });
		onPosted();
		return '';
	});
	return box('', heading(wrong ? 'A correction' : 'A new warning or leaflet'), wrong && wrong.wordings.length > 1 && small('Correct each language, or empty it.'),
		box('pair', field('Kind', severity), end), languages, box('pair', another, send), report);
}

/** @returns {View} */
export function warningsView() {
	const [form, standing, notices, report, imported] = [box(''), box(''), box(''), outcome(), outcome()];
	const file = make('input', { type: 'file' });
	const POSTED = 'Each portal shows that as soon as its router is in reach.';
	/** @param {Bulletin} [wrong] */
	function edit(wrong) {
		fill(form, editor(() => {
			edit();
			report.textContent = `Posted. ${POSTED}`;
			update();
		}, wrong));
	}
	/** @param {Bulletin} bulletin */
	function card(bulletin) {
		const [isLeaflet, said, name] = [bulletin.severity === 'leaflet', outcome(), newName()];
		const correct = make('button', {}, 'Correct it');
		correct.onclick = () => {
			edit(bulletin);
			scrollTo(0, 0);
		};
		const lift = button(isLeaflet ? 'Yes, remove it' : 'Yes, lift it', said, async () => {
			await call('warn', { ...name, language: 'en', lifts: true, replaces: bulletin.id });
			await update();
			return '';
		});
		const kind = isLeaflet ? 'Standing page' : SEVERITIES[/** @type {keyof SEVERITIES} */ (bulletin.severity)] ?? 'Warning';
		return box('card', line(bulletin.lifted ? mark('Lifted') : mark(kind, isLeaflet ? '' : 'red')),
			...bulletin.wordings.map(({ language, headline, text }) => line(mark(language), make('b', {}, headline), `\n${text}`)),
			small(`From ${bulletin.desk}, ${timeOf(bulletin)}`, !isLeaflet && !bulletin.lifted && `, for ${duration(bulletin.age_s + bulletin.life_s)}`),
			box('pair', !bulletin.lifted && correct, !isLeaflet && button('Save as CAP', said, () => download(`/export/cap?id=${bulletin.id}`, 'warning.xml'))),
			!bulletin.lifted && folded(isLeaflet ? 'Remove it' : 'Lift it', lift), said);
	}
	async function update() {
		const all = await call('notices', { leaflets: true }).catch(() => null);
		if (!all)
			return;
		const bulletins = [...all.warnings, ...all.leaflets];
		redraw(standing, bulletins, () => bulletins.length ? bulletins.map(card) : [line('There are none.')]);
		redraw(notices, all.notices.map(({ id }) => id), () => all.notices.map(notice =>
			box('card', small(make('bdi', {}, notice.name), ` · ${timeOf(notice)}`), line(notice.text), hiding(notice))));
	}
	const take = button('Post this alert', imported, async () => {
		/** @type {Parsed} */
		const { calls, remarks } = await post(`/read/cap?now=${nowSeconds()}`, file.files?.[0] ?? '');
		for (const wording of calls)
			await call('warn', wording);
		await update();
		return ['It is taken in.', ...remarks].join(' ');
	});
	edit();
	const doubt = desk.situation?.board.operation === null && make('p', { className: 'alert' }, 'This router is in no operation, so phones are told that what you post is not verified.');
	return {
		node: box('', doubt, form, report, folded('Take in a CAP alert', field('Its file', file), take, imported),
			heading('On the portals now'), standing, heading('Notices from routers'), notices),
		update,
	};
}
