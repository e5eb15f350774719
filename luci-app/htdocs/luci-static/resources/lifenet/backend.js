'use strict';
'require baseclass';
'require rpc';

return baseclass.extend({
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
			throw new Error(answer.error);
		return answer;
	},

	/**
	 * As `call`, but null while the daemon is stopped.
	 * @template {keyof Answers} Method
	 * @param {Method} method
	 * @returns {Promise<Answers[Method] | null>}
	 */
	read(method) {
		return this.call(method).catch(() => null);
	},
});
