// The desk's page in Chromium at phone size, on real daemons. The tests run in order. SCREENSHOTS names a folder to keep pictures in.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, afterEach, before, test } from 'node:test';
import { chromium } from 'playwright-core';
import { Router, until } from './router.mjs';

const MARKUP = '<img src=x onerror=document.title=1>';
const COUNT = 100;
const mishaps = [];
let browser, clinic, school, hall, portal, ana, ben, boatCode;

const codeOf = number => String(number).padStart(12, '0');
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

async function helper(router, url, name) {
	await until(() => router.ask('board').then(board => board.desk_port, () => false));
	const { code } = await router.ask('helper', { action: 'add', name });
	const page = await (await browser.newContext({ viewport: { width: 360, height: 740 } })).newPage();
	page.on('pageerror', error => mishaps.push(error.message));
	await page.goto(url);
	await page.getByLabel('Your helper\'s code').fill(code.toLowerCase());
	const button = name => page.getByRole('button', { name, exact: true }).first();
	await button('Open the desk').click();
	const tools = {
		page, button,
		press: name => button(name).click(),
		sees: words => page.getByText(words).first().waitFor(),
		tab: name => page.getByRole('navigation').getByRole('link', { name }).click(),
		async open(number) {
			await tools.tab('Requests');
			await page.getByLabel('State').selectOption('all');
			await page.getByLabel('Search').fill(`case${number}x`);
			await page.locator('.row').first().click();
			await page.getByRole('heading', { name: `case${number}x` }).waitFor();
		},
		async answer(number, text) {
			await tools.open(number);
			await page.getByLabel('Write').fill(text);
			await tools.press('Send answer');
			await tools.sees('Saved. The sender sees it');
		},
		async check(name) {
			assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} fits a phone`);
			assert.equal(await page.locator('img').count(), 0);
			if (process.env.SCREENSHOTS)
				await page.screenshot({ fullPage: name !== 'list', path: `${process.env.SCREENSHOTS}/desk-${name}.png` });
		},
	};
	return tools;
}

/** For work in bulk. Taps that come as fast as a test's are otherwise taken for double taps. */
const hurry = ({ page }) => page.evaluate(() => document.querySelector('main').style.pointerEvents = 'auto');

before(async () => {
	[clinic, school, hall] = await Promise.all(['clinic', 'school', 'hall'].map(Router.create));
	clinic.wire(school);
	school.wire(hall);
	portal = await school.openPortal();
	const urls = [await clinic.openDesk(), await hall.openDesk()];
	[clinic, school, hall].forEach(router => router.start());
	browser = await chromium.launch({ executablePath: '/usr/bin/chromium', args: ['--no-sandbox', '--disable-background-networking'] });
	[ana, ben] = [await helper(clinic, urls[0], 'Ana'), await helper(hall, urls[1], 'Ben')];
	for (const number of range(0, COUNT)) {
		const contact = number < 2 ? ['0171 234 5678', '+49 1712345678'][number] : `Person ${number}`;
		const form = { need: `case${number}x ${MARKUP}`, where: `House ${number}`, contact, urgent: number % 10 === 0, water: number % 2 === 0, rescue: number % 10 === 0 };
		await school.ask('help', { code: codeOf(number), ...form });
	}
	await Promise.all([ana, ben].map(({ page }) => page.waitForFunction(count => document.title.includes(count), COUNT)));
});

afterEach(() => assert.deepEqual(mishaps, []));

after(async () => {
	await browser.close();
	await Promise.all([clinic, school, hall].map(router => router.close()));
});

test('nothing moves under a finger, a double tap closes one request, and that can be undone', async () => {
	const { page, press, sees, button } = ana;
	await page.getByLabel('State').selectOption('open');
	await ana.check('list');
	const places = () => page.locator('.row').evaluateAll(rows => rows.map(row => [row.hash, row.offsetTop]));
	const before = await places();
	await school.ask('help', { code: codeOf(COUNT), need: `case${COUNT}x`, urgent: true });
	await hall.ask('done', { id: before[1][0].split('/')[1] });
	await sees('Show 1 new, life in danger');
	await page.locator('.row.closed').waitFor();
	assert.deepEqual(await places(), before);
	await hall.ask('handle', { id: before[1][0].split('/')[1], action: 'reopen' });

	await ana.open(COUNT);
	await button('Close').dblclick({ delay: 100 });
	await sees('Closed. Reopen undoes that.');
	const closed = async () => (await clinic.ask('requests')).requests.filter(({ progress }) => progress === 'done').length;
	await until(async () => await closed() === 1);
	await press('Reopen');
	await until(async () => await closed() === 0);
	await school.ask('cancel', { code: codeOf(COUNT) });
	await sees('Called it off.');
});

test('a repeat is marked and merged, and both senders get the answer', async () => {
	await ana.open(0);
	await ana.sees('Repeat?');
	await ana.press('That is the same: merge it into this');
	await ana.sees('Part of this, and gets its next answers');
	await ana.answer(0, 'A boat is coming');
	await ana.check('request');
	for (const number of [0, 1])
		await until(async () => (await school.ask('open', { code: codeOf(number) })).replies.length === 1);
});

test('a team is made, gets a job at the portal and reports back', async () => {
	for (const name of ['Truck', 'Boat']) {
		await ana.tab('Teams');
		await ana.page.getByLabel('A new team\'s name').fill(name);
		await ana.press('Make a team');
		await ana.sees(`The code for ${name}`);
	}
	boatCode = await ana.page.locator('.code').textContent();
	await ana.check('teams');
	await ben.open(10);
	await ben.page.getByLabel('Team').selectOption({ label: 'Boat' });
	await ben.press('Assign');
	await ben.sees('Assigned.');

	const field = await (await browser.newContext({ viewport: { width: 320, height: 640 }, locale: 'en', javaScriptEnabled: false })).newPage();
	await field.goto(`${portal}/code`);
	await field.getByLabel('Your code').fill(boatCode);
	await field.getByRole('button', { name: 'Open' }).click();
	await until(() => field.getByRole('button', { name: 'Look for news' }).click().then(() => field.waitForLoadState()).then(() => field.getByText('House 10').count()));
	await field.getByRole('button', { name: 'We are on the way' }).click();
	await field.getByLabel('Write to the help desk').fill('The bridge is down');
	await field.getByRole('button', { name: 'Send' }).click();
	await field.getByText('goes to the help desk').waitFor();
	if (process.env.SCREENSHOTS)
		await field.screenshot({ fullPage: true, path: `${process.env.SCREENSHOTS}/team.png` });
	await ben.sees('Team on the way');
	await ana.sees('The bridge is down');
});

test('two desks work through a hundred requests across a split and a power cut', async () => {
	await Promise.all([ana, ben].map(hurry));
	school.setLink(hall, 'down');
	await ben.sees('This router reaches no other');
	const [anas, bens] = [range(2, 56), range(46, COUNT)];
	const work = async (desk, numbers, words) => {
		for (const number of numbers)
			await desk.answer(number, `${words} ${number}`);
	};
	await Promise.all([work(ana, anas, 'Stay home'), work(ben, bens.slice(0, 30), 'Walk to the clinic')]);
	for (const [desk, label] of [[ana, 'Boat'], [ben, 'Truck']]) {
		await desk.open(20);
		await desk.page.getByLabel('Team').selectOption({ label });
		await desk.press('Assign');
		await desk.sees('Assigned.');
	}

	await ben.open(bens[30]);
	const text = ben.page.getByLabel('Write');
	await text.fill(`Walk to the clinic ${bens[30]}`);
	await hall.cutPower();
	await ben.press('Send answer');
	await ben.sees('That did not work: the router does not answer');
	const [error, field] = await Promise.all([ben.page.getByText('That did not work'), text].map(part => part.boundingBox()));
	assert.ok(error.y - field.y < 250, 'the error is in place');
	await text.focus();
	await ben.sees('No answer from the router');
	hall.start();
	await ben.sees('This router reaches no other');
	assert.deepEqual(await text.evaluate(node => [node.value, node === document.activeElement]), [`Walk to the clinic ${bens[30]}`, true]);
	await work(ben, bens.slice(30), 'Walk to the clinic');
	school.setLink(hall, 'up');

	for (const number of range(2, COUNT)) {
		const expected = [anas.includes(number) && `Stay home ${number}`, bens.includes(number) && `Walk to the clinic ${number}`].filter(Boolean);
		await until(async () => String((await school.ask('open', { code: codeOf(number) })).replies.map(({ text }) => text).sort()) === String(expected));
	}
	for (const desk of [ana, ben]) {
		await desk.tab('Requests');
		await desk.page.getByLabel('Search').fill('');
		await until(async () => {
			await desk.page.getByLabel('State').selectOption('conflict');
			const flagged = (await desk.page.locator('.row b').allTextContents()).map(need => Number(need.match(/\d+/)));
			return String(flagged.sort()) === String([20, ...range(46, 56)]);
		});
	}
	await ana.open(50);
	await ana.check('conflict');
	await ana.answer(50, 'Stay home, truly');
	await ben.open(50);
	await ben.sees('Stay home, truly');
	assert.equal(await ben.page.getByText('given apart').count(), 0);
});

test('a warning is posted in two languages, corrected and lifted', async () => {
	const { page, press, sees } = ana;
	const shows = (language, words) => until(async () => (await (await fetch(`${portal}/?lang=${language}`)).text()).includes(words));
	await ana.tab('Warnings');
	await page.getByLabel('Headline').fill('Go north');
	await press('Add a language');
	await page.getByLabel('Headline').last().fill('Vaya al norte');
	await press('Post it');
	await shows('es', 'Vaya al norte');
	await press('Correct it');
	await page.getByLabel('Headline').first().fill('Go south');
	await page.getByLabel('Headline').last().fill('');
	await press('Replace it');
	await shows('es', 'Go south');
	await ana.check('warnings');
	const [file] = await Promise.all([page.waitForEvent('download'), press('Save as CAP')]);
	assert.match(fs.readFileSync(await file.path(), 'utf8'), /<msgType>Update[^]*Go south/);
	await page.getByText('Lift it', { exact: true }).click();
	await press('Yes, lift it');
	await sees('Lifted');
	await shows('en', 'has been lifted');
});

test('a list is pasted, and abuse among the newest entries is hidden', async () => {
	const { page, press, sees } = ana;
	await ana.tab('People');
	await page.getByText('Paste a list').click();
	await page.getByLabel('One name on each line').fill('Name\tAge\nImelda Quispe\t61\nOmar Haddad\t7\n\t9');
	await press('Check the list');
	await sees('Not taken: row 4');
	await press('Register these 2');
	await sees('2 registered');
	await school.ask('safe', { code: codeOf(999), name: 'Rude Word', note: MARKUP });
	await until(() => press('Newest entries').then(() => page.getByText('Rude Word').count()));
	await page.locator('.card', { hasText: 'Rude Word' }).getByRole('button', { name: 'Hide' }).click();
	await sees('Hidden here');
	await ana.check('people');
	await until(async () => (await school.ask('search', { q: 'Rude Word' })).people.length === 0);
});

test('the report counts what there is, and a revoked helper is out at once', async () => {
	const { page, press, sees } = ana;
	await ana.tab('Report');
	await sees(`Open cases: ${COUNT - 1}`);
	await sees('1 have said that they are safe, 0 are looked for, and 2 are registered by staff.');
	assert.deepEqual(await page.getByRole('row', { name: /^Rescue/ }).getByRole('cell').allTextContents(), ['Rescue', '0', '8', '2', '0', '0', '10']);
	await ana.check('report');
	const [file] = await Promise.all([page.waitForEvent('download'), press('Requests as CSV')]);
	assert.equal(fs.readFileSync(await file.path(), 'utf8').match(/\r\n/g).length, COUNT + 2);
	await clinic.ask('helper', { action: 'revoke', name: 'Ana' });
	await page.getByLabel('Your helper\'s code').waitFor();
	assert.equal(await page.getByText('Open cases').isVisible(), false);
});
