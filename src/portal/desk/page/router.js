// Calls of the router, in the name of the helper whose code this browser has.

const PATIENCE_MS = 20000;
const CODE_KEY = 'lifenet-desk-code';

export const session = {
	code: localStorage.getItem(CODE_KEY) ?? '',
	/** Whether the router has turned the code down. */
	isRefused: false,
	/** Whether the last thing written is not on the router's flash. */
	isUnsaved: false,
};

/** @param {string} code */
export function setCode(code) {
	session.code = code.replace(/[^\w-]/g, '');
	session.isRefused = false;
	localStorage.setItem(CODE_KEY, session.code);
}

/**
 * Rejects with words for the helper.
 * @param {string} path @param {string | Blob} body
 * @returns {Promise<any>}
 */
export async function post(path, body) {
	const abort = new AbortController();
	const timer = setTimeout(() => abort.abort(), PATIENCE_MS);
	let response, answer;
	try {
		response = await fetch(path, { method: 'POST', body, signal: abort.signal, headers: { Authorization: `Bearer ${session.code}` } });
		answer = response.status === 413 ? { error: 'that is too long; send it in parts' } : await response.json();
	} catch {
		throw new Error('the router does not answer, so it may not have this. Pressing again does no harm');
	} finally {
		clearTimeout(timer);
	}
	session.isRefused = response.status === 401;
	if (answer.error)
		throw new Error(answer.error);
	if (answer.saved === false)
		session.isUnsaved = true;
	return answer;
}

/**
 * @template {keyof Answers} Method
 * @param {Method} method @param {object} [input]
 * @returns {Promise<Answers[Method]>}
 */
export function call(method, input = {}) {
	return post(`/call/${method}`, JSON.stringify(input));
}

/** A router may not know the date, and a phone does. */
export function nowSeconds() {
	return Math.floor(Date.now() / 1000);
}

/** @param {string} path @param {string} file */
export async function download(path, file) {
	const pieces = [];
	let after = '';
	do {
		const piece = await post(`${path}&after=${after}&now=${nowSeconds()}`, '');
		pieces.push(piece.text);
		after = piece.next;
	} while (after);
	const link = document.createElement('a');
	link.href = URL.createObjectURL(new Blob(pieces));
	link.download = file;
	link.click();
	return `Downloaded as ${file}.`;
}
