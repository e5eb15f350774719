// The shipped views and backend in Chromium, against real daemons. The tests run in order.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { randomBytes } from 'node:crypto';
import { after, afterEach, before, test } from 'node:test';
import { chromium } from 'playwright-core';
import { Router } from './router.mjs';

const MARKUP = '<img src=x onerror=document.title=1>&amp;';
let browser, page, server, home, relay, far;
const mishaps = [];

const open = query => page.goto(`http://127.0.0.1:${server.address().port}/?view=${query}`);
const sees = words => page.getByText(words).first().waitFor();
const press = name => page.getByRole('button', { name, exact: true }).first().click();

before(async () => {
	[home, relay, far] = await Promise.all(['home', 'relay', MARKUP].map(Router.create));
	home.wire(relay);
	relay.wire(far);
	server = await home.serve();
	browser = await chromium.launch({ executablePath: '/usr/bin/chromium', args: ['--no-sandbox', '--disable-background-networking'] });
	page = await browser.newPage({ viewport: { width: 360, height: 740 } });
	page.on('pageerror', error => mishaps.push(error.message));
	page.on('request', request => request.url().startsWith('http://127.0.0.1:') || mishaps.push(request.url()));
});

afterEach(async () => assert.deepEqual([mishaps, await page.locator('img').count()], [[], 0]));

after(async () => {
	await browser.close();
	server.close();
	await Promise.all([home, relay, far].map(router => router.close()));
});

test('a stopped daemon, an empty mesh and new nodes each show, without a reload', async () => {
	await open('status');
	await sees('LifeNet is not running on this router.');
	home.start();
	await sees('No other router is in reach, and there is no internet.');
	await sees('No other LifeNet router is heard.');
	far.uci('set', 'lifenet.main.gateway=on');
	[relay, far].forEach(router => router.uci('set', `lifenet.main.place=${MARKUP}`));
	[relay, far].forEach(router => router.start());
	await sees('2 other routers are in reach, and there is no internet.');
	await sees(`The router "${MARKUP}"`);
	await sees('offers the internet, but nothing comes back through it.');
	await sees(/over [\d.]+ Mbit\/s/);
	assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), 'it fits a phone');
});

test('the map marks the relay, and stays still', async () => {
	await open('map');
	await sees('The mesh splits if one of these fails: relay.');
	await sees('Links, the slowest first');
	await sees('Regions');
	assert.deepEqual([await page.locator('.lifenet-region').count(), await page.locator('[data-id] .lifenet-leader').count()], [2, 1]);
	const places = () => page.locator('[data-id]').evaluateAll(nodes => nodes.map(node => node.getAttribute('transform')));
	const first = await places();
	await page.waitForTimeout(1500);
	assert.deepEqual([new Set(first).size, await places()], [3, first]);
});

test('a hundred routers each get a place of their own, and keep it when one joins', async () => {
	const [before, after] = await page.evaluate(async () => {
		const geometry = await window.load('lifenet.graph');
		const cells = new Map();
		return [100, 101].map(count => {
			const nodes = Array.from({ length: count }, (_, index) => ({ id: `n${index}`, properties: {} }));
			const links = nodes.slice(1).map(({ id }, index) => ({ source: id, target: `n${index >> 1}`, cost: 1 }));
			geometry.place(geometry.build({ nodes, links }), cells);
			return [...cells.values()].map(String);
		});
	});
	assert.deepEqual([new Set(after).size, after.slice(0, 100)], [101, before]);
});

test('messages go both ways, and stay text', async () => {
	await open('messages');
	await page.getByRole('combobox').selectOption({ label: 'Everyone, and every phone on the open Wi-Fi' });
	await page.getByLabel('Text').fill(`$(reboot) ${MARKUP}`);
	await press('Send');
	await sees('To everyone: delivered');
	assert.equal(JSON.parse(relay.call('inbox')).messages[0].text, `$(reboot) ${MARKUP}`);
	far.call('send', JSON.stringify({ name: 'home', text: MARKUP, urgent: true }));
	await sees(`URGENT. From ${MARKUP} to home`);
	await sees('1 urgent message is unread.');
	assert.equal(await page.getByText('New', { exact: true }).count(), 1);
	await press('Mark all as read');
	await page.getByText('1 urgent message is unread.').waitFor({ state: 'detached' });
	await press('Delete');
	await sees('No messages.');
	await press('Delete');
	await sees('that is a notice');
});

test('a connection that drops shows though text is selected, and leaves the recipient as it was', async () => {
	await page.getByRole('combobox').selectOption({ label: 'relay' });
	const chosen = await page.getByRole('combobox').inputValue();
	await page.getByText('Outbox').selectText();
	await page.route('**/rpc/*', route => route.abort());
	await sees('This page has lost its connection');
	await page.unroute('**/rpc/*');
	await sees('Outbox');
	assert.equal(await page.getByRole('combobox').inputValue(), chosen);
});

test('a key is refused at one stroke, and set in three steps', async () => {
	await open('settings');
	await page.locator('[name=key]').fill('open sesame');
	await press('Save & Apply');
	await sees('Nothing was saved: a new key would split the mesh');
	const accept = dialog => dialog.accept();
	page.on('dialog', accept);
	const steps = {
		'Step 1: also accept the new key': ['', 'open sesame', 'off'],
		'Step 2: use the new key': ['open sesame', '', 'on'],
		'Step 3: accept only the new key': ['open sesame', '', 'off'],
	};
	const options = ['key', 'accept_key', 'accept_open'].map(name => `lifenet.main.${name}`);
	await page.route('**/uci/apply', route => route.fulfill({ json: true }));
	for (const [step, expected] of Object.entries(steps)) {
		await open('settings');
		if (step.startsWith('Step 1')) {
			await page.getByText('Set or change the key').click();
			await page.getByLabel('The new key').fill('open sesame');
		}
		await Promise.all([page.waitForResponse('**/uci/apply'), press(step)]);
		assert.deepEqual(options.map(option => home.uci('get', option)), expected);
	}
	await page.unrouteAll();
	page.off('dialog', accept);
	home.uci('delete', options[0]);
});

test('no advice names an option or a flag that the page does not have', async () => {
	const template = fs.readFileSync(new URL('../../luci-app/po/templates/lifenet.pot', import.meta.url), 'utf8');
	const sentences = [...template.matchAll(/^msgid (".+")$/gm)].map(([, quoted]) => JSON.parse(quoted));
	const said = await page.evaluate(async all => all.map((await window.load('lifenet.advice')).inPageWords), sentences);
	const options = Object.keys(JSON.parse(home.call('options'))).filter(name => name.includes('_'));
	// The page has its own words for those that begin "On OpenWrt", and for the last two.
	const shown = said.filter(text => !/^On OpenWrt|--share on|--name NAME/.test(text));
	assert.deepEqual(shown.filter(text => / --[a-z]/.test(text) || options.some(name => text.includes(name))), []);
});

test('every option has a field, a bad value is refused, and a good one takes effect', async () => {
	await open('settings');
	await page.locator('[name=ipv4]').fill('10.77.0.256');
	const fields = await page.locator('[name]').evaluateAll(inputs => inputs.map(input => input.name).sort());
	// Router builds have no regional profiles.
	assert.deepEqual(fields, Object.keys(JSON.parse(home.call('options'))).filter(name => name !== 'square'));
	await press('Save & Apply');
	await sees("Nothing was saved: ipv4 cannot be '10.77.0.256'");
	assert.equal(home.uci('get', 'lifenet.main.ipv4'), '');

	await page.locator('[name=ipv4]').fill('10.77.0.25');
	await Promise.all([page.waitForResponse('**/uci/apply'), press('Save & Apply')]);
	await open('status');
	await sees('10.77.0.25');
});

test('a read-only login sees everything but the key', async () => {
	home.uci('set', 'lifenet.main.key=open sesame');
	await open('settings&read-only');
	await sees('(hidden)');
	await open('messages&read-only');
	await sees('This login may read messages, but not send them.');
	assert.doesNotMatch(['status', 'doctor', 'options', 'topology'].map(method => home.call(method)).join(), /sesame/);
	assert.ok(JSON.parse(home.call('status', '{"command": "send"}')).node, 'a read call cannot become a write');
});

test('a lost connection is not taken for a stopped daemon', async () => {
	await open('status');
	await sees('2 other routers are in reach');
	await page.route('**/rpc/*', route => route.abort());
	await sees('This page has lost its connection to the router');
	assert.equal(await page.getByText('Neighbours').isVisible(), false);
	await page.unroute('**/rpc/*');
});

test('at eighty routers the page stays short, and the map starts legible at this router', async () => {
	const [status, topology] = ['status', 'topology'].map(method => JSON.parse(home.call(method)));
	const crowd = Array.from({ length: 80 }, (_, index) => ({ ...status.peers[0], id: `${1000 + index}0000`, name: index < 2 ? 'Église' : `house ${index}` }));
	const ids = [status.node.id, ...crowd.map(({ id }) => id)];
	await page.route('**/rpc/status', route => route.fulfill({ json: { ...status, peers: crowd } }));
	await page.route('**/rpc/topology', route => route.fulfill({ json: {
		...topology, regions: [], nodes: [status.node, ...crowd].map(properties => ({ id: properties.id, properties })),
		links: crowd.map(({ id }, index) => ({ ...topology.links[0], source: id, target: ids[Math.max(0, index - 3)] })),
	} }));
	await open('status');
	await sees('Show all 80');
	assert.ok((await page.getByRole('heading', { name: 'Neighbours' }).boundingBox()).y < 1500);
	await page.getByLabel('Search in: Routers in reach').fill('eglise');
	await sees('Église 1001');
	assert.equal(await page.getByText(/^house/).count(), 0);

	await open('map');
	const box = selector => page.locator(selector).first().evaluate(node => node.getBoundingClientRect().toJSON());
	await page.waitForFunction(() => document.querySelector('.lifenet-map')?.clientHeight < innerHeight);
	await page.waitForFunction(() => {
		const [frame, own, label] = ['.lifenet-map', '[data-id] .lifenet-own', '[data-id] text:last-child'].map(selector => document.querySelector(selector)?.getBoundingClientRect());
		return own?.left > frame.left && own.right < frame.right && own.top > frame.top && own.bottom < frame.bottom && label.height > 11;
	});
	const [frame, own] = [await box('.lifenet-map'), await box('[data-id] .lifenet-own')];
	const touch = await page.context().newCDPSession(page);
	await touch.send('Emulation.setTouchEmulationEnabled', { enabled: true });
	for (const [type, reach] of [['touchStart', 120], ['touchMove', 90], ['touchMove', 40], ['touchEnd']])
		await touch.send('Input.dispatchTouchEvent', { type, touchPoints: reach ? [-reach, reach].map(x => ({ x: 180 + x, y: frame.top + 60 })) : [] });
	// A pinch zooms out.
	await page.waitForFunction(before => document.querySelector('[data-id] .lifenet-own').getBoundingClientRect().width < before / 2, own.width);
	await page.unrouteAll();
});

test('a relay dies, and stays on the page and the map until it is dismissed', async () => {
	await open('status');
	await sees('2 other routers are in reach');
	relay.daemon.kill('SIGKILL');
	await sees('2 routers are missing. No other router is in reach');
	await sees('next to relay');
	await open('map');
	await sees('2 routers are missing.');
	assert.equal(await page.locator('[data-id] .lifenet-missing').count(), 2);
	await press('Dismiss all');
	await sees('This router is alone so far.');
});

test('the Wi-Fi is set up without a shell, with what was typed, and the advice is shown', async () => {
	await open('settings');
	await page.locator('[name=key]').fill('typed before');
	await page.getByText('Set up this router').click();
	await page.getByText('More choices').click();
	await page.getByLabel('Mesh name').fill('$(reboot)');
	await press('Show the changes');
	await sees('a mesh id is up to 32');
	await page.getByLabel('Mesh name').fill('valley');
	await page.getByLabel('A LAN of its own').fill('10.80.7.0/24');
	await press('Set up');
	await sees('Set one with "Which country is this?"');
	assert.match(await page.getByRole('link', { name: 'See what works' }).getAttribute('href'), /^http:\/\/10\.80\.7\.1\//);
	assert.deepEqual(['wireless.lifenet.mesh_id', 'lifenet.main.key'].map(path => home.uci('get', path)), ['valley', 'typed before']);
	await open('status');
	await sees('on channel 1, in mode mesh, with the mesh name valley.');
});

test('the first visit asks the three questions', async () => {
	home.uci('delete', 'lifenet.main.interface');
	await open('status');
	await page.getByLabel('What is this router called?').fill('clinic');
	await page.getByLabel('Which country is this?').fill('XX');
	await press('Set up');
	await sees('no country has the code XX');
	await page.getByLabel('Which country is this?').fill('Brazil');
	await press('Set up');
	await sees('Phones join the open Wi-Fi "LifeNet"');
	const saved = ['lifenet.main.name', 'lifenet.main.clients', 'lifenet.main.gateway', 'wireless.radio0.country'].map(path => home.uci('get', path));
	assert.deepEqual(saved, ['clinic', 'lifenet_phones', 'auto', 'BR']);
});

test('a router that is to share, and has no internet, says that it will', async () => {
	await open('status');
	await sees('Not now. It will when it has internet of its own.');
});

/** Presses a button, and gives the path of the file that it saves. */
async function download(button) {
	const [file] = await Promise.all([page.waitForEvent('download'), press(button)]);
	return file.path();
}

test('Settings does not give the LAN to phones', async () => {
	await open('settings');
	await page.locator('[name=clients]').fill('lan');
	await press('Save & Apply');
	await sees('you would be locked out');
	assert.equal(home.uci('get', 'lifenet.main.clients'), 'lifenet_phones');
});

test('a kit larger than one answer comes whole, and holds the key only if asked', async () => {
	fs.mkdirSync(`${home.dir}/usr/lib/opkg/info`, { recursive: true });
	fs.writeFileSync(`${home.dir}/etc/openwrt_release`, 'DISTRIB_RELEASE=24.10.0');
	await open('settings');
	await press('Download a kit');
	await sees('kmod-tun was not installed as a package');

	fs.writeFileSync(`${home.dir}/large`, randomBytes(1_200_000));
	for (const name of ['kmod-tun', 'lifenet'])
		fs.writeFileSync(`${home.dir}/usr/lib/opkg/info/${name}.list`, name === 'lifenet' ? '/large\n' : '/etc/openwrt_release\n');
	home.script('opkg', '');
	const withoutKey = await download('Download a kit');
	await sees('sh /tmp/lifenet-kit.sh');
	assert.throws(() => home.run(['sh', withoutKey]), /the mesh is private/);

	await page.getByLabel('Put the mesh\'s key in the kit').check();
	const withKey = await download('Download a kit');
	assert.ok(fs.statSync(withKey).size > 1_200_000);
	assert.match(home.run(['sh', withKey]), /This router is called clinic/);
	assert.ok(!fs.existsSync(`${home.dir}/socket.kit`));
});

test('two downloads of a kit are not mixed', () => {
	const ask = after => JSON.parse(home.call('kit', JSON.stringify({ after })));
	const [first, second] = [ask(''), ask('')];
	assert.match(ask(first.next).error, /another download/);
	assert.ok(ask(second.next).base64);
});

test('a login that may not write gets the poster, and no kit', async () => {
	await open('settings&read-only');
	await page.getByPlaceholder('as set up for phones').waitFor();
	assert.match(fs.readFileSync(await download('Download the poster'), 'utf8'), /LifeNet[^]*help\.mesh/);
	assert.equal(await page.getByText('Download a kit').count(), 0);
	assert.throws(() => home.answer('/rpc/kit', '{}', false), /the ACL forbids/);
});
