'use strict';
'require baseclass';
'require rpc';

const PATIENCE_MS = 8000;

/** The router has answered, and the answer is no. */
class Refusal extends Error {}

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
	 * As `call`, but null while the daemon is stopped or the router is out of reach.
	 * @template {keyof Answers} Method
	 * @param {Method} method
	 * @returns {Promise<Answers[Method] | null>}
	 */
	async read(method) {
		/** @type {Promise<never>} */
		const silence = new Promise((_resolve, reject) => window.setTimeout(reject, PATIENCE_MS));
		try {
			const answer = await Promise.race([this.call(method), silence]);
			this.isLost = false;
			return answer;
		} catch (error) {
			this.isLost = !(error instanceof Refusal);
			return null;
		}
	},
});
