'use strict';
'require baseclass';
'require rpc';

const PATIENCE_MS = 8000;
/** In a large mesh their answers are longer than ubus carries, so they are read a page at a time. */
const PAGED_METHODS = ['status', 'topology', 'inbox', 'outbox', 'contacts', 'fleet'];

/** The router has answered, and the answer is no. */
class Refusal extends Error {}

/**
 * Rejects if the answer does not come in time.
 * @template Answer
 * @param {Promise<Answer>} answer
 * @returns {Promise<Answer>}
 */
function impatiently(answer) {
	/** @type {Promise<never>} */
	const silence = new Promise((_resolve, reject) => window.setTimeout(reject, PATIENCE_MS));
	return Promise.race([answer, silence]);
}

/**
 * The first page, with the lists of all later ones added to its own.
 * @param {(after: string) => Promise<any>} readPage
 */
async function joinPages(readPage) {
	const whole = await readPage('');
	while (whole.next) {
		const { next, ...lists } = await readPage(whole.next);
		for (const [name, rows] of Object.entries(lists))
			whole[name] = whole[name].concat(rows);
		whole.next = next;
	}
	return whole;
}

return baseclass.extend({
	/** Whether the last read got no answer at all, which says nothing about LifeNet. */
	isLost: false,

	/**
	 * Calls the rpcd backend, and rejects with its own words if it refuses.
	 * @template {keyof Answers} Method
	 * @param {Method} method
	 * @param {Record<string, unknown>} [input]
	 * @returns {Promise<Answers[Method]>}
	 */
	async call(method, input = {}) {
		const ask = rpc.declare({ object: 'luci.lifenet', method, params: Object.keys(input), reject: true });
		const answer = await ask(...Object.values(input));
		if (answer.error)
			throw new Refusal(answer.error);
		return answer;
	},

	/**
	 * As `call`, but with all of its pages, and null while the daemon is stopped or the router is out of reach.
	 * @template {keyof Answers} Method
	 * @param {Method} method
	 * @returns {Promise<Answers[Method] | null>}
	 */
	async read(method) {
		try {
			const answer = PAGED_METHODS.includes(method)
				? await joinPages(after => impatiently(this.call(method, { after })))
				: await impatiently(this.call(method));
			this.isLost = false;
			return answer;
		} catch (error) {
			this.isLost = !(error instanceof Refusal);
			return null;
		}
	},
});
