// The portal and the dashboard in Chromium at phone size, across real daemons. SCREENSHOTS names a folder to keep pictures in.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { chromium } from 'playwright-core';
import { Router, until } from './router.mjs';

const MARKUP = '<img src=x onerror=document.title=1>';
let browser, server, school, clinic, atSchool, atClinic;

before(async () => {
	[school, clinic] = await Promise.all(['school', 'clinic'].map(Router.create));
	school.wire(clinic);
	clinic.uci('set', 'lifenet.main.desk=on');
	[atSchool, atClinic] = [await school.openPortal(), await clinic.openPortal()];
	[school, clinic].forEach(router => router.start());
	server = await clinic.serve();
	browser = await chromium.launch({ executablePath: '/usr/bin/chromium', args: ['--no-sandbox', '--disable-background-networking'] });
	for (const url of [atSchool, atClinic])
		await until(() => fetch(`${url}/help`).then(async page => !(await page.text()).includes('No help desk'), () => false));
});

after(async () => {
	await browser.close();
	server.close();
	await Promise.all([school, clinic].map(router => router.close()));
});

async function phone(options) {
	const page = await (await browser.newContext({ viewport: { width: 320, height: 640 }, locale: 'en', ...options })).newPage();
	const requests = [];
	page.on('request', request => requests.push(request));
	const press = name => page.getByRole('button', { name, exact: true }).or(page.getByRole('link', { name, exact: true })).first().click();
	const has = async words => await page.getByText(words).count() > 0;
	const check = async name => {
		await page.waitForLoadState();
		assert.ok(requests.every(request => request.isNavigationRequest()), 'a page loads nothing else');
		assert.deepEqual(await page.context().cookies(), []);
		assert.equal(await page.locator('img, script, input:not([type=hidden], label *), textarea:not(label *)').count(), 0);
		const picture = await page.screenshot({ fullPage: true });
		assert.equal(picture.readUInt32BE(16), 320, 'it is no wider than the phone');
		if (process.env.SCREENSHOTS)
			fs.writeFileSync(`${process.env.SCREENSHOTS}/${name}.png`, picture);
	};
	return { page, press, has, check };
}

for (const [javaScriptEnabled, name, query] of [[false, 'Zoë Müller', 'muler zoe'], [true, MARKUP, 'onerror']]) {
	test(`someone is safe, is found at another router and gets a reply, with JavaScript ${javaScriptEnabled ? 'on' : 'off'}`, async () => {
		const [survivor, seeker] = [await phone({ javaScriptEnabled }), await phone({ javaScriptEnabled })];
		await survivor.page.goto(atSchool);
		await survivor.check('home');
		await survivor.press('I am safe');
		await survivor.page.getByLabel('Your full name').fill(name);
		await survivor.page.getByLabel('Where are you').fill('In the school gym,\nwith my two children.');
		await survivor.page.getByLabel('Who is with you?').fill('Pedro, 7\nLucía');
		await survivor.check('safe');
		await survivor.press('Send');
		const code = await survivor.page.locator('#code').textContent();
		await survivor.check('code');

		await seeker.page.goto(`${atClinic}/people`);
		await until(async () => {
			await seeker.page.getByLabel('name').first().fill(query);
			await seeker.press('Search');
			await seeker.page.waitForLoadState();
			return seeker.has(name);
		});
		await seeker.check(`found-${javaScriptEnabled}`);
		await seeker.press('Leave a message');
		await seeker.page.getByLabel('Your message').fill('We are at the clinic.');
		await seeker.press('Send');
		await seeker.page.getByText('Your message is saved').waitFor();

		await survivor.page.goto(`${atClinic}/code`);
		await survivor.page.getByLabel('Your code').fill(code.toLowerCase().replaceAll('-', ' '));
		await survivor.press('Open');
		await survivor.page.getByText('We are at the clinic.').waitFor();
		await survivor.page.getByLabel('Your answer').fill('Stay there, I am coming.');
		await survivor.press('Send');
		await survivor.page.getByText('Stay there, I am coming.').waitFor();
		await survivor.check('own-entry');
		await seeker.press('Wait for news');
		await seeker.page.getByText('Stay there, I am coming.').waitFor();
		await seeker.check('conversation');
		await seeker.press('Español');
		await seeker.page.getByText('Su conversación').waitFor();
		assert.ok(await seeker.has('Stay there, I am coming.'));

		await survivor.press('Delete it');
		await survivor.page.getByText('for good').waitFor();
		await survivor.press('Yes, delete it');
		await survivor.page.getByText('It is deleted here.').waitFor();
	});
}

test('Back, a correction and Send make one entry, and after finishing Back shows no code', async () => {
	const { page, press, has } = await phone({ javaScriptEnabled: false });
	await page.goto(atSchool);
	await press('I am safe');
	await page.getByLabel('Your full name').fill('Imelda Quispe');
	await press('Send');
	const code = await page.locator('#code').textContent();
	await page.goBack();
	await page.getByLabel('Your full name').fill('Imelda Quispe');
	await page.getByLabel('Where are you').fill('On the roof');
	await press('Send');
	assert.equal(await page.locator('#code').textContent(), code);

	await press('I have finished');
	await page.getByText('Your code still works.').waitFor();
	await page.goBack().catch(() => null);
	// Back ends on Chromium's own error page, which takes no orders until it has loaded.
	await until(() => page.reload().then(() => true, () => false));
	await page.getByText('That page has expired.').waitFor();
	assert.equal(await has(code), false);
});

test('every language fits the phone, and says that a machine has translated it', async () => {
	for (const locale of ['es-MX', 'fr', 'pt-BR', 'ar-EG', 'hi', 'id', 'zh-CN']) {
		const { page, check } = await phone({ locale });
		for (const path of ['help', '']) {
			await page.goto(`${atSchool}/${path}`);
			await check(`${locale}-${path}`);
		}
		const [lang, dir] = await Promise.all(['lang', 'dir'].map(name => page.locator('html').getAttribute(name)));
		assert.deepEqual([lang, dir, await page.locator('footer p').count()], [locale.slice(0, 2), lang === 'ar' ? 'rtl' : 'ltr', 2]);
	}
});

test('a request reaches the desk, shows on every page there, and is answered by rpcd', async () => {
	const [sender, desk] = [await phone({ javaScriptEnabled: false }), await phone()];
	await sender.page.goto(`${atSchool}/help`);
	await sender.page.getByLabel('What do you need?').fill(`=1+1 ${MARKUP}`);
	await sender.page.getByLabel('A life is in danger').check();
	await sender.press('Send');
	await sender.page.getByText('Waiting.').waitFor();
	const shows = words => until(async () => {
		await sender.press('Look for news');
		await sender.page.waitForLoadState();
		return sender.has(words);
	});
	await shows('It has arrived');

	for (const view of ['status', 'map', 'messages', 'settings', 'desk']) {
		await desk.page.goto(`http://127.0.0.1:${server.address().port}/?view=${view}`);
		await desk.page.getByText('1 request for help is unread.').waitFor();
	}
	await desk.page.getByLabel('The helper\'s name').fill('Ana');
	await desk.press('Give a code');
	await desk.page.getByText(/The code for Ana is \w{4}-/).waitFor();
	await desk.press('Revoke');
	await desk.page.getByText('No helper has a code yet.').waitFor();
	await desk.press('Set it up, or show its password');
	await desk.page.getByText(/Helpers join the Wi-Fi "LifeNet staff/).waitFor();
	const [{ id }] = JSON.parse(clinic.call('requests')).requests;
	assert.equal(clinic.call('answer', JSON.stringify({ id, text: 'A nurse is on her way.' })), '{}\n');
	await desk.page.getByRole('alert').getByRole('link').waitFor({ state: 'detached' });
	await shows('A nurse is on her way.');
	await sender.check('answered');

	const [file] = await Promise.all([desk.page.waitForEvent('download'), desk.press('Requests, for a spreadsheet')]);
	assert.match(fs.readFileSync(await file.path(), 'utf8'), /,yes,"answered","'=1\+1 <img/);
});

test('an operation is founded, given a second desk and closed on the dashboard', async () => {
	const { page, press } = await phone();
	const dashboard = `http://127.0.0.1:${server.address().port}/?view=operation`;
	const questions = [];
	page.on('dialog', dialog => questions.push(dialog.message()) && dialog.accept());
	await page.goto(dashboard);
	await page.getByLabel('Who answers for the data?').fill(MARKUP);
	await press('Found it');
	await page.getByText(`This router is in ${MARKUP}.`).waitFor();
	const words = await page.locator('ol li').allTextContents();
	assert.equal(words.length, 18);

	school.uci('set', `lifenet.main.operation=${await page.getByLabel('A kit from this router').inputValue()}`);
	school.uci('set', 'lifenet.main.desk=on');
	school.daemon.kill('SIGHUP');
	await page.getByText('These ask to be a help desk').waitFor();
	if (process.env.SCREENSHOTS)
		await page.screenshot({ fullPage: true, path: `${process.env.SCREENSHOTS}/operation.png` });
	await press('Appoint');
	await until(() => JSON.parse(school.call('board')).is_desk && questions.length);
	assert.ok(questions[0].includes(JSON.parse(school.call('status')).node.fingerprint));
	assert.equal(JSON.parse(school.call('operation_recover', JSON.stringify({ words: words.join(' ') }))).has_secret, true);

	await page.goto(dashboard.replace('operation', 'routers'));
	await page.getByText('Who gets the keys').waitFor();
	await page.locator('select').first().selectOption('place');
	await page.getByLabel('Value').fill(MARKUP);
	await press('Set it');
	await page.getByText('It is signed').waitFor();
	await until(() => JSON.parse(school.call('status')).node.place === MARKUP);
	await until(async () => await page.getByText('current', { exact: true }).count() === 2);
	await page.getByLabel('Value').fill('14');
	await page.locator('select').first().selectOption('channel');
	await press('Set it');
	await page.getByText('channel must be a number').waitFor();
	assert.equal(await page.locator('img').count(), 0);
	await page.goto(dashboard.replace('operation', 'settings'));
	await page.getByText('The operation has set these').waitFor();
	await page.goto(dashboard);

	const reader = await phone();
	await reader.page.goto(`${dashboard}&read-only`);
	await reader.page.getByText('appointed').first().waitFor();
	assert.equal(await reader.page.getByRole('button').count(), 0);
	await reader.page.goto(`${dashboard.replace('operation', 'desk')}&read-only`);
	await reader.page.getByText('This login may not read requests or names.').waitFor();
	for (const method of ['requests', 'people', 'export', 'wipe'])
		assert.throws(() => clinic.answer(`/rpc/${method}`, '{}', false), /forbids/);

	await press('Close the operation');
	await until(async () => await page.getByText('confirmed', { exact: true }).count() === 2);
	assert.match(await (await fetch(atSchool)).text(), /This service has ended/);
});
