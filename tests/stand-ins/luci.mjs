// A thin stand-in for LuCI's runtime. Like LuCI, it takes a bare string for HTML.

const post = (path, body) => fetch(path, { method: 'POST', body: JSON.stringify(body) }).then(answer => answer.json());
const query = new URLSearchParams(location.search);

String.prototype.format = function (...values) {
	return this.replace(/%[sd]/g, () => values.shift());
};

function content(node, children = []) {
	if (Array.isArray(children))
		node.replaceChildren(...children.map(child => child instanceof Node ? child : `${child}`));
	else if (children instanceof Node)
		node.replaceChildren(children);
	else
		node.innerHTML = children;
	return node;
}

function E(tag, attributes = {}, children = []) {
	const node = document.createElement(tag);
	for (const [name, value] of Object.entries(attributes)) {
		if (typeof value === 'function')
			node.addEventListener(name, value);
		else if (value !== null)
			node.setAttribute(name, value);
	}
	return content(node, children);
}

class FormMap {
	children = [];

	section() {
		return this;
	}

	tab() {}

	taboption(_tab, kind, option, title, help) {
		const input = E(kind === 'choice' ? 'select' : 'input', { name: option });
		this.children.push({
			option, input,
			row: E('p', {}, [E('label', {}, title), input, E('small', {}, help)]),
			value: (value, label) => input.append(E('option', { value }, label)),
			getUIElement: () => ({ setValue: value => input.value = value }),
			formvalue: () => kind === 'list' ? input.value.split(' ').filter(Boolean) : input.value,
		});
		return this.children.at(-1);
	}

	async render() {
		const values = await post('/uci/get', this.children.map(({ option }) => option));
		this.children.forEach(({ input }, index) => values[index] && (input.value = values[index]));
		return E('div', {}, this.children.map(({ row }) => row));
	}

	save() {
		return post('/uci/set', this.children.map(child => [child.option, child.formvalue()]));
	}
}

const modules = {
	baseclass: { extend: members => members },
	view: { extend: members => members },
	dom: { content },
	poll: { add: task => setInterval(task, 500) },
	rpc: { declare: ({ method, params }) => (...values) => post(`/rpc/${method}`, Object.fromEntries(params.map((name, index) => [name, values[index]]))) },
	ui: { addNotification: (_title, children) => document.body.prepend(E('div', { role: 'alert' }, children)), changes: { apply: () => post('/uci/apply', []) } },
	form: { Map: FormMap, ListValue: 'choice', DynamicList: 'list' },
};

Object.assign(window, {
	E,
	_: text => text,
	N_: (count, one, many) => count === 1 ? one : many,
	L: { url: path => `/?view=${path.split('/').pop()}`, resource: path => `/resources/${path}`, hasViewPermission: () => !query.has('read-only') },
});

window.load = async function load(name) {
	if (!modules[name]) {
		const source = await (await fetch(`/resources/${name.replaceAll('.', '/')}.js`)).text();
		const needs = [...source.matchAll(/^'require ([\w.]+)(?: as (\w+))?';$/gm)];
		const loaded = await Promise.all(needs.map(([, path]) => load(path)));
		modules[name] = new Function(...needs.map(([, path, alias]) => alias ?? path), source)(...loaded);
	}
	return modules[name];
};

const view = await window.load(`view.lifenet.${query.get('view')}`);
document.body.append(await view.render(await view.load()));
if (view.handleSaveApply && !query.has('read-only'))
	document.body.append(E('button', { click: event => view.handleSaveApply(event, '0') }, ['Save & Apply']));
