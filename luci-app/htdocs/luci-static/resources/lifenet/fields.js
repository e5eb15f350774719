'use strict';
'require baseclass';

// What Settings calls each option, and says about it.

/** @type {[string, string, OptionField[]][]} */
const TABS = [
	['common', _('Common'), [
		{ name: 'name', title: _('Name'), help: _('How others see this router. The default is its hostname.') },
		{ name: 'place', title: _('Place'), help: _('Routers that name one place stand in for each other, and each gets the messages sent to it.'), hint: 'shelter' },
		{ name: 'gateway', title: _('Share this router\'s internet'), help: '', choices: [['off', _('No')], ['auto', _('While it works')], ['on', _('Always')]] },
		{ name: 'gateway_limit', title: _('Limit on what is shared'), help: _('In kbit/s, each way. Set it to the speed of a slow line, and the mesh shares that fairly.'), hint: '512' },
		{ name: 'gateway_for', title: _('Who may use what is shared'), help: _('One phone\'s update can use up a short or metered connection. Routers and their LANs count as staff.'), choices: [['everyone', _('Everyone')], ['staff', _('Routers and staff')]] },
		{ name: 'desk', title: _('Help desk'), help: _('Requests for help come to this router. Someone must read and answer them.'), choices: [['off', _('No')], ['on', _('Yes')]] },
		{ name: 'operation', title: _('Operation'), help: _('Enrols this router. Copy it from the Operation page of a router that is in the operation.') },
		{ name: 'managed', title: _('What the operation may change from afar'), help: _('Settings such as the channel and the key, and never the sharing of your internet. With upgrades, it can run anything on this router.'), choices: [['settings', _('Settings')], ['upgrades', _('Settings and upgrades')], ['off', _('Nothing')]] },
		{ name: 'key', title: _('Key'), help: _('Makes the mesh private. Every router needs the same one, of eight characters or more. In a running mesh, use the three steps above instead.'), isSecret: true },
		{ name: 'trust', title: _('Trusted routers'), help: _('Their fingerprints. Their messages to everyone show as official. With no operation, only they can be help desks.'), hint: '1a2b-3c4d-5e6f-7a8b-9c0d', isList: true },
		{ name: 'position', title: _('Position'), help: _('Latitude and longitude, for the map. Everyone on the mesh can see it.'), hint: '51.34,12.37' },
	]],
	['network', _('Network'), [
		{ name: 'interface', title: _('Mesh interfaces'), help: _('Networks or devices. The Wi-Fi set-up fills this in.'), isList: true },
		{ name: 'clients', title: _('Interfaces for phones'), help: _('Networks or devices on which LifeNet gives out addresses. Never the LAN.'), isList: true },
		{ name: 'portal', title: _('Portal for phones'), help: '', choices: [['on', _('Yes')], ['off', _('No')]] },
		{ name: 'desk_port', title: _('Port of the desk\'s page'), help: _('Where a help desk serves its helpers. With 0 it serves none.'), hint: '7681' },
		{ name: 'announce', title: _('Announced networks'), help: _('Networks behind this router that the others should reach.'), hint: '10.80.1.0/24', isList: true },
		{ name: 'ipv4', title: _('IPv4 address'), help: _('The default is one that the router chooses in 10.77.0.0/16.') },
		{ name: 'gateway_allow', title: _('Home devices that the mesh may reach'), help: _('Addresses or networks. Sharing the internet opens no others.'), hint: '192.168.178.20', isList: true },
		{ name: 'probe', title: _('Internet test targets'), help: _('An address to ping, or an address and a port to try by TCP.'), hint: '9.9.9.9:443', isList: true },
		{ name: 'broadcast', title: _('Broadcast and multicast'), help: '', choices: [['one_hop', _('1-hop')], ['two_hop', _('2-hop')], ['flood', _('Flood')], ['off', _('Off')]] },
		{ name: 'trusted_only', title: _('Internet only through trusted routers'), help: '', choices: [['off', _('No')], ['on', _('Yes')]] },
		{ name: 'accept_key', title: _('Second key'), help: _('Also accepted, while you change the key router by router.'), isSecret: true },
		{ name: 'accept_open', title: _('Also accept routers with no key'), help: _('Only while you make an open mesh private, router by router.'), choices: [['off', _('No')], ['on', _('Yes')]] },
	]],
	['tunnels', _('Tunnels'), [
		{ name: 'peer', title: _('Dial these'), help: _('A server or a router of another mesh, with its port. Set it on the router that has the internet.'), hint: 'post.example.org:7683', isList: true },
		{ name: 'listen', title: _('Let others dial this UDP port'), help: _('Save it with the button Set up, above, which also opens the firewall.'), hint: '7683' },
		{ name: 'peer_callers', title: _('How many may dial at once'), help: _('Empty takes one for each 7 MB of memory.') },
		{ name: 'peer_key', title: _('Key of the tunnels'), help: _('The same at both ends, of eight characters or more. Whoever has it gets all that is written here.'), isSecret: true },
		{ name: 'peer_limit', title: _('Limit, in MB a day'), help: _('For all tunnels, both ways. The last part is kept for requests for help.'), hint: '20' },
		{ name: 'peer_traffic', title: _('Carry IP traffic too'), help: _('Joins the two meshes into one, if both ends say yes. That takes at least 23 MB a day even when idle.'), choices: [['off', _('No')], ['on', _('Yes')]] },
		{ name: 'relatives', title: _('Port of the page for relatives'), help: _('Only for a server on the internet, behind a TLS proxy.'), hint: '7682' },
	]],
	['system', _('System'), [
		{ name: 'log_level', title: _('Log level'), help: '', choices: [['info', _('Usual')], ['error', _('Errors')], ['warn', _('Warnings')], ['debug', _('Everything')]] },
		{ name: 'state_dir', title: _('State directory'), help: _('Holds the identity and the messages.'), hint: '/etc/lifenet' },
		{ name: 'board_memory', title: _('Memory for the board, MB'), help: _('Each megabyte holds some 2,000 people. Empty takes nearly a quarter of the router\'s memory.') },
		{ name: 'hosts_file', title: _('Hosts file'), help: _('Where dnsmasq reads the names of the mesh.') },
		{ name: 'dns_file', title: _('Servers file'), help: _('Where dnsmasq reads the resolver of the gateway.') },
		{ name: 'dns_reload', title: _('Reload program'), help: _('Run when one of the two files has changed.') },
		{ name: 'led', title: _('Light that shows the link'), help: _('Its name, as under System > LED Configuration, or off.') },
		{ name: 'battery_program', title: _('Battery program'), help: _('It prints the charge in percent, where the kernel does not know that.') },
		{ name: 'radio_program', title: _('Radio program'), help: _('The service sets this by itself.') },
		{ name: 'upgrade_program', title: _('Upgrade program'), help: _('The service sets this by itself.') },
		{ name: 'network_map', title: _('Network map'), help: _('The service sets this by itself.') },
	]],
	['classic', _('Protocol'), [
		{ name: 'profile', title: _('Profile'), help: _('The same on every router. The numbers below apply only to classic.'), choices: [['adaptive', _('Adaptive')], ['classic', _('Classic')]] },
		{ name: 'ttl', title: _('Hop limit'), help: '', hint: '4' },
		{ name: 'alpha', title: _('Alpha'), help: _('How much further from the destination a forwarder may be.'), hint: '30' },
		{ name: 'beta', title: _('Beta'), help: _('How much nearer than the source it must be to forward a duplicate.'), hint: '20' },
		{ name: 'threshold', title: _('Threshold'), help: _('Routers nearer than this share the forwarding.'), hint: '20' },
		{ name: 'repeats', title: _('Repeats'), help: _('How often the source sends each packet.'), hint: '3' },
	]],
];

return baseclass.extend({ tabs: TABS });
