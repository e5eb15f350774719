// Real daemons in namespaces, and a web server in the place of uhttpd and rpcd.

import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import readline from 'node:readline';
import { text } from 'node:stream/consumers';

const repository = path.resolve(import.meta.dirname, '../..');
const app = `${repository}/luci-app`;
const binary = `${repository}/target/debug/lifenet`;
const acl = JSON.parse(fs.readFileSync(`${app}/root/usr/share/rpcd/acl.d/luci-app-lifenet.json`))['luci-app-lifenet'];

export async function until(holds) {
	for (let tries = 0; !await holds(); tries++) {
		assert.ok(tries < 60, `it never came true: ${holds}`);
		await new Promise(resolve => setTimeout(resolve, 500));
	}
}

export class Router {
	static async create(name) {
		const router = new Router();
		router.dir = fs.mkdtempSync(`${os.tmpdir()}/lifenet-browser-`);
		router.config = `${router.dir}/etc/config/lifenet`;
		for (const tree of ['openwrt/files', 'tests/stand-ins/router/etc'])
			fs.cpSync(`${repository}/${tree}`, tree.endsWith('etc') ? `${router.dir}/etc` : router.dir, { recursive: true, dereference: true });
		fs.writeFileSync(router.config, `config lifenet main\noption state_dir ${router.dir}/state\noption network_map /dev/null\n`, { mode: 0o600 });
		fs.chmodSync(router.config, 0o600);
		router.script('lifenet', `[ $1 != poster ] || exec ${binary} "$@"\ncommand=$1; shift; exec ${binary} "$command" --config ${router.config} "$@"`);
		router.script('reload_config', '');
		router.uci('set', `lifenet.main.name=${name}`);
		router.holder = spawn('unshare', ['--net', 'sh', '-c', 'echo; exec cat']);
		await once(router.holder.stdout, 'data');
		return router;
	}

	script(name, body) {
		fs.writeFileSync(`${this.dir}/usr/sbin/${name}`, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
	}

	get env() {
		const PATH = `${this.dir}/usr/sbin:${repository}/target/tools/host/bin:${process.env.PATH}`;
		return { PATH, LIFENET_SOCKET: `${this.dir}/socket`, LIFENET_ROOT: this.dir };
	}

	run(command, input = '') {
		return execFileSync('nsenter', ['-t', this.holder.pid, '-n', ...command], { env: this.env, input, encoding: 'utf8' });
	}

	uci(...words) {
		const flags = ['-q', '-c', `${this.dir}/etc/config`, '-t', this.dir];
		const run = rest => execFileSync('uci', [...flags, ...rest], { env: this.env, encoding: 'utf8' }).trim();
		try {
			return run(words);
		} catch {
			return '';
		} finally {
			run(['commit']);
		}
	}

	wire(other) {
		const [here, there] = [other, this].map(router => `to${router.holder.pid}`);
		this.run(['ip', 'link', 'add', here, 'up', 'type', 'veth', 'peer', there, 'netns', other.holder.pid]);
		other.run(['ip', 'link', 'set', there, 'up']);
		this.uci('add_list', `lifenet.main.interface=${here}`);
		other.uci('add_list', `lifenet.main.interface=${there}`);
	}

	/** A port on loopback that leads to the portal, as a phone's port 80 does. */
	async openPortal() {
		this.run(['sh', '-ec', 'ip link set lo up; ip link add phones up type bridge']);
		this.uci('add_list', 'lifenet.main.clients=phones');
		return this.forward('10.76.0.1', '7680');
	}

	/** The same to the desk's page, as the LAN does. */
	openDesk() {
		this.run(['ip', 'link', 'set', 'lo', 'up']);
		this.uci('set', 'lifenet.main.desk=on');
		return this.forward('127.0.0.1', '7681');
	}

	async forward(address, port) {
		const server = net.createServer(visitor => {
			const relay = spawn('nsenter', ['-t', this.holder.pid, '-n', 'busybox', 'nc', address, port], { stdio: [visitor, visitor, 'ignore'] });
			relay.on('spawn', () => visitor.destroy());
		});
		server.pauseOnConnect = true;
		await once(server.listen(0, '127.0.0.1').unref(), 'listening');
		return `http://127.0.0.1:${server.address().port}`;
	}

	start() {
		this.daemon = spawn('nsenter', ['-t', this.holder.pid, '-n', 'lifenet', 'run'], { env: this.env, stdio: 'ignore' });
	}

	async cutPower() {
		if (this.daemon?.kill('SIGKILL'))
			await once(this.daemon, 'exit');
	}

	/** Cuts the cable to another, or mends it. */
	setLink(other, state) {
		this.run(['ip', 'link', 'set', `to${other.holder.pid}`, state]);
	}

	/** One call of the control socket. */
	async ask(command, input = {}) {
		const socket = net.connect(`${this.dir}/socket`);
		await once(socket, 'connect');
		socket.write(`${JSON.stringify({ command, ...input })}\n`);
		for await (const line of readline.createInterface(socket)) {
			socket.destroy();
			return JSON.parse(line);
		}
	}

	async close() {
		await this.cutPower();
		this.holder.kill();
		fs.rmSync(this.dir, { recursive: true });
	}

	call(method, input = '{}') {
		return this.run([`${app}/root/usr/libexec/rpcd/luci.lifenet`, 'call', method], input);
	}

	answer(url, body, mayWrite) {
		const [, kind, method] = url.split('/');
		const allowed = [acl.read, ...mayWrite ? [acl.write] : []].flatMap(grant => grant.ubus['luci.lifenet']);
		if (kind === 'rpc' ? !allowed.includes(method) : !mayWrite)
			throw new Error(`the ACL forbids ${url}`);
		if (kind === 'rpc')
			return this.call(method, body);
		if (method === 'get')
			return JSON.stringify(JSON.parse(body).map(option => this.uci('get', `lifenet.main.${option}`)));
		for (const [option, value] of JSON.parse(body))
			this.uci('set', `lifenet.main.${option}=${[value].flat().join(' ')}`);
		return String(method === 'apply' && this.daemon.kill('SIGHUP'));
	}

	async serve() {
		const server = http.createServer(async (request, response) => {
			const { url, method, headers } = request;
			const file = url === '/luci.mjs' ? `${repository}/tests/stand-ins${url}` : `${app}/htdocs/luci-static${url}`;
			response.setHeader('content-type', `${{ '.css': 'text/css', '.mjs': 'text/javascript' }[path.extname(url)] ?? 'text/html'}; charset=utf-8`);
			if (method === 'POST')
				response.end(this.answer(url, await text(request), !headers.referer.includes('read-only')));
			else
				response.end(path.extname(url) && fs.existsSync(file) ? fs.readFileSync(file) : '<!doctype html><body><script type="module" src="/luci.mjs"></script>');
		});
		await once(server.listen(0, '127.0.0.1'), 'listening');
		return server;
	}
}
