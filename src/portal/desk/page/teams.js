// The teams: their codes, their jobs and the conversations with them.

import { desk, inOrder, isClosed } from './cases.js';
import { row } from './list.js';
import { call } from './router.js';
import { box, button, field, fill, folded, heading, line, make, mark, outcome, redraw, small, textArea, textInput, timeOf } from './widgets.js';

/** @param {Team} team */
export const hasWritten = team => Boolean(team.replies[team.replies.length - 1]?.own);
/** @param {Team} team */
const jobsOf = team => inOrder(desk.cases.filter(request => !isClosed(request) && request.team_ids.includes(team.id)));

/** @returns {View} */
export function teamsView() {
	const [list, report, given, name] = [box(''), outcome(), box(''), textInput(80)];
	const update = () => redraw(list, desk.teams.map(team => [team, jobsOf(team).length]), () => desk.teams.map(team =>
		make('a', { className: 'row', href: `#team/${team.id}` }, line(hasWritten(team) && mark('Has written', 'blue'), make('b', {}, team.name)),
			line(team.replies[0]?.text), small(`Open jobs: ${jobsOf(team).length}`))));
	const add = button('Make a team', report, async () => {
		const { teams, code } = await call('team', { action: 'add', name: name.value });
		desk.teams = teams;
		fill(given, line(`The code for ${name.value}:`), make('p', { className: 'code' }, code),
			line('Give it to the team now, since it is not shown again. They join the open Wi-Fi at any router, and press "I have a code".'));
		name.value = '';
		update();
		return '';
	});
	return { node: box('', field('A new team\'s name', name), add, report, given, heading('Teams'), list), update };
}

/** @param {string} id @returns {View} */
export function teamView(id) {
	const [title, talk, jobs, text, said, ended] = [make('h1', { dir: 'auto' }), box(''), box(''), textArea(500), outcome(), outcome()];
	/** @param {Answers['team']} answer */
	function draw({ teams }) {
		const team = teams.find(team => team.id === id);
		if (!team)
			return;
		title.textContent = team.name;
		redraw(talk, team.replies, () => team.replies.map(note =>
			box(`event ${note.own ? 'theirs' : ''}`, small(make('bdi', {}, note.name), ` · ${timeOf(note)}`), line(note.text))));
		redraw(jobs, jobsOf(team).map(({ key, history }) => [key, history]), () => jobsOf(team).map(row));
	}
	const send = button('Send to the team', said, async () => {
		draw(await call('team', { action: 'tell', name: id, text: text.value }));
		text.value = '';
		return 'Saved. The team sees it when it next looks.';
	});
	const disband = button('Yes, end its code', ended, async () => {
		const count = jobs.children.length;
		desk.teams = (await call('team', { action: 'disband', name: id })).teams;
		return `It is disbanded. ${count ? 'Give its open jobs to another team.' : ''}`;
	});
	return {
		node: box('', title, talk, field('Write', text), send, said, heading('Open jobs'), jobs, folded('Disband this team', disband, ended)),
		update: () => call('team', { action: 'show', name: id }).then(draw, () => null),
	};
}
