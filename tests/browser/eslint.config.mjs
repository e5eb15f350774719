import js from '@eslint/js';
import globals from 'globals';

const luci = ['E', 'L', '_', 'N_', 'baseclass', 'dom', 'form', 'poll', 'rpc', 'ui', 'view'];
const ownModules = ['advice', 'backend', 'downloads', 'exportFiles', 'fields', 'geometry', 'list', 'missing', 'privacy', 'seen', 'setup', 'tunnels', 'viewport', 'widgets'];
const noMarkup = { 'no-restricted-properties': ['error', { property: 'innerHTML' }, { property: 'insertAdjacentHTML' }] };

export default [
	js.configs.recommended,
	{
		files: ['luci-app/**/*.js'],
		languageOptions: {
			// LuCI runs each file as the body of a function.
			sourceType: 'commonjs',
			globals: { ...globals.browser, ...Object.fromEntries([...luci, ...ownModules].map(name => [name, 'readonly'])) },
		},
		rules: noMarkup,
	},
	{ files: ['src/**/*.js'], languageOptions: { globals: globals.browser }, rules: noMarkup },
	{ files: ['tests/**/*.mjs'], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
