// Signing in, the tabs, and keeping in step with the router.

import { desk, needsDesk, rankOf, sync } from './cases.js';
import { listView } from './list.js';
import { peopleView } from './people.js';
import { reportView } from './report.js';
import { requestView } from './request.js';
import { call, session, setCode } from './router.js';
import { hasWritten, teamView, teamsView } from './teams.js';
import { warningsView } from './warnings.js';
import { box, button, field, fill, line, make, outcome, settle } from './widgets.js';

const POLL_MS = 2000;
const FILLING_PERCENT = 90;
const TABS = { requests: 'Requests', teams: 'Teams', people: 'People', warnings: 'Warnings', report: 'Report' };
/** @type {Record<string, (key: string) => View>} */
const VIEWS = { requests: listView, request: requestView, teams: teamsView, team: teamView, people: peopleView, warnings: warningsView, report: reportView };
/** These are made anew each time. The others keep what was typed, and where they were scrolled to. */
const PASSING = ['request', 'team', 'report'];

/** @type {Map<string, View & { scroll?: number }>} */
const kept = new Map();
/** @type {View & { scroll?: number } | null} */
let view = null;
let [urgentCount, lostAt] = [0, 0];

const links = Object.entries(TABS).map(([name, label]) => make('a', { href: `#${name}` }, label));
const [state, main] = [make('p', { id: 'state' }), make('main', {})];
const signOut = make('button', { className: 'wide', onclick: () => leave() }, 'Sign out');
const [workplace, door] = [box('', make('header', {}, make('nav', {}, ...links), state), main, line(), signOut), signIn()];

function leave() {
	setCode('');
	location.reload();
}

function signIn() {
	const [code, report] = [make('input', { autocomplete: 'off', autocapitalize: 'characters', spellcheck: false }), outcome()];
	const enter = button('Open the desk', report, async () => {
		setCode(code.value);
		await call('desk');
		code.value = '';
		await refresh();
		return '';
	});
	code.onkeydown = ({ key }) => key === 'Enter' ? enter.click() : undefined;
	return box('', make('h1', {}, 'Help desk'), line('Whoever runs this router gives each helper a code. A code expires, so you may need a new one.'), field('Your helper\'s code', code), enter, report);
}

function navigate() {
	const [wanted, key] = location.hash.slice(1).split('/');
	if (wanted === 'code') {
		// The dashboard's link. No code may stay in the history.
		setCode(key);
		history.replaceState(null, '', '/');
	}
	const name = Object.keys(VIEWS).includes(wanted) ? wanted : 'requests';
	if (!desk.situation)
		return;
	if (view)
		view.scroll = scrollY;
	view = kept.get(name) ?? VIEWS[name](key);
	if (!PASSING.includes(name))
		kept.set(name, view);
	fill(main, view.node);
	view.update?.();
	scrollTo(0, view.scroll ?? 0);
	links.forEach(link => link.toggleAttribute('aria-current', link.hash.startsWith(`#${name}`)));
	settle();
}

/** The worst thing that a helper should know. */
function trouble() {
	const { board, desks_out_of_reach: far, routers_in_reach } = /** @type {Situation} */ (desk.situation);
	if (lostAt)
		return `No answer from the router since ${new Date(lostAt).toLocaleTimeString()}. What you see may be old. Check the Wi-Fi.`;
	if (desk.unopened)
		return `The router is still opening ${desk.unopened} requests.`;
	if (board.unsaved && session.isUnsaved)
		return 'This router cannot save, so a power cut may undo your work.';
	if (!routers_in_reach)
		return 'This router reaches no other. Requests and answers wait until it does.';
	if (far.length)
		return `Out of reach, and may be working on the same requests: ${far.join(', ')}`;
	return board.percent_used >= FILLING_PERCENT ? `This router is ${board.percent_used}% full. Close what is done.` : '';
}

function showState() {
	const news = desk.cases.filter(request => !request.parent && needsDesk(request));
	const [urgent, talking] = [news.filter(request => rankOf(request) === 'urgent').length, desk.teams.filter(hasWritten).length];
	if (urgent > urgentCount && navigator.userActivation?.hasBeenActive)
		navigator.vibrate?.(400);
	urgentCount = urgent;
	links[0].textContent = `${TABS.requests}\n${news.length ? `${news.length} new` : ''}`;
	links[0].className = urgent ? 'problem' : '';
	links[1].textContent = `${TABS.teams}\n${talking ? `${talking} new` : ''}`;
	document.title = `${news.length ? `(${news.length}) ` : ''}Help desk`;
	state.className = trouble() ? 'alert' : 'small';
	state.textContent = trouble() || `${desk.situation?.helper} at ${desk.situation?.router}. Up to date.`;
}

async function refresh() {
	try {
		if (session.code && !session.isRefused) {
			desk.situation = await call('desk');
			desk.teams = (await call('team')).teams;
			await sync();
			lostAt = 0;
		}
	} catch {
		lostAt = lostAt || Date.now();
	}
	// What was being typed is still there once a new code is given.
	workplace.hidden = !desk.situation || session.isRefused;
	door.hidden = !workplace.hidden;
	if (workplace.hidden)
		return;
	showState();
	if (view)
		view.update?.();
	else
		navigate();
}

async function poll() {
	try {
		await refresh();
	} finally {
		setTimeout(poll, POLL_MS);
	}
}

workplace.hidden = door.hidden = true;
const loading = line('Loading the requests…');
fill(document.body, loading, door, workplace);
history.scrollRestoration = 'manual';
addEventListener('hashchange', navigate);
navigate();
poll().then(() => loading.remove());
