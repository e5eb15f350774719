'use strict';
'require baseclass';

// Which messages have been read in this browser.

const KEY = 'lifenet-read-messages';

/** @returns {string[]} */
function ids() {
	return (localStorage.getItem(KEY) ?? '').split(' ');
}

return baseclass.extend({
	/** @param {string} id */
	has(id) {
		return ids().includes(id);
	},

	/** It forgets those that have left the inbox. @param {string[]} inbox */
	markAll(inbox) {
		localStorage.setItem(KEY, inbox.join(' '));
	},
});
