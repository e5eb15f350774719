// What the backend answers. docs/monitoring.md describes the fields.

interface Router {
	id: string; name: string; hostname: string | null; ipv4: string; ipv6: string;
	networks: string[]; gateway: boolean; position: { latitude: number; longitude: number } | null;
	fingerprint: string | null; trusted: boolean; place: string | null; region: string | null; leads_region: boolean;
	uplink_is_reserved: boolean; tunnels_to: { id: string; name: string }[] | null;
}
interface Peer extends Router { effective_distance: number; reachability: number; hops: number; last_heard_s: number }
interface Neighbour {
	id: string; name: string; mac: string; interface: string; kind: string; state: string;
	quality_in: number; quality_out: number; last_heard_s: number;
	rate_mbits: number | null; rate_source: string | null; round_trip_ms: number | null; signal_dbm: number | null;
}
interface Tunnel {
	peer: string | null; name: string | null; address: string | null; up: boolean; carries_packets: boolean; carries_names: boolean;
	round_trip_ms: number | null; last_heard_s: number | null; bytes_today: number;
}
interface Region { id: string; kind: string; name: string; leader: string; leader_name: string; members: string[]; backups: string[] }
interface Finding { code: string; problem: string; advice: string; template: string; values: string[] }
interface MissingRouter extends Pick<Router, 'id' | 'name' | 'position' | 'place'> { last_seen_s: number | null; near: string[]; near_names: string[] }
interface Radio { mode: string | null; channel: string | null; mesh_id: string | null; lacks_country: boolean }
interface Checkup { findings: Finding[]; radio: Radio }
type Options = Record<string, string | number | string[] | null>;
interface Status {
	set_by_operation: string[];
	version: string; uptime_s: number; profile: string; private: boolean;
	board: Board; node: Router; peers: Peer[]; neighbours: Neighbour[]; findings: Finding[];
	omissions: Finding[]; missing: MissingRouter[]; missing_count: number;
	regions: Region[]; phones: { ipv4: string }[]; clients: { device: string; state: string }[];
	internet: { uplink: string; gateway: string | null; names: boolean | null };
	outside: { has_tunnels: boolean; is_reached: boolean; last_reached_s: number | null };
	tunnels: Tunnel[]; tunnel_use: { bytes_today: number; bytes_yesterday: number; daily_limit: number | null };
	counters: Record<string, number> & { drops: Record<string, number> };
}
interface Topology {
	router_id: string; regions: Region[]; missing: MissingRouter[]; missing_count: number;
	nodes: { id: string; properties: Router }[];
	links: {
		source: string; target: string; cost: number;
		properties: { kind: string | null; rate_mbits: number | null; rate_is_minimum: boolean; round_trip_ms: number | null };
	}[];
}
interface Message {
	id: string; from: string; from_id: string; to: string; text: string; urgent: boolean; age_s: number; state: string;
	private: boolean; verified: boolean; official: boolean; name_is_shared: boolean;
}
interface Contact { id: string; name: string; label: string; in_reach: boolean; place: string | null }
interface Helper { name: string; life_s: number }
interface Board {
	entries: number; unread: number; is_desk: boolean; percent_used?: number; percent_held?: number;
	desk_port?: number | null; urgent_messages?: string[];
}
interface Member { name: string; fingerprint: string; this_router: boolean; in_reach: boolean; enrolled: boolean; desk: string; erased: boolean; has_had_secret: boolean }
interface Operation {
	operation: string | null; name: string; has_secret: boolean; closed: boolean; wiped: boolean; erased: boolean;
	routers: Member[]; words: string | null; nearby: string | null; saved?: boolean;
}
interface FleetRouter {
	name: string; fingerprint: string | null; in_reach: boolean; enrolled: boolean; admitted: boolean; expelled: boolean; concerns: string[];
	settings_are_current: boolean; version: string | null; report_age_s: number | null; model: string | null;
	uptime_s: number | null; running_s: number | null; phones: number | null; free_flash_kb: number | null;
	battery_percent: number | null; is_charging: boolean; managed: string | null; overridden: string[]; upgrade: string | null;
	finding_count: number; findings: { code: string; problem: string }[];
}
interface Fleet {
	in_operation: boolean; has_secret: boolean; pending: number; upgrade_is_halted: boolean; routers: FleetRouter[];
	settings: { option: string; value: string; router: string | null }[]; packages: { name: string; version: string; platform: string }[];
}
interface Answers {
	fleet: Fleet; fleet_set: { saved?: boolean }; fleet_admit: object; fleet_expel: object; fleet_cancel: object;
	operation: Operation; operation_create: Operation; operation_recover: Operation; operation_appoint: Operation;
	operation_revoke: Operation; operation_close: Operation; wipe: Operation;
	board: Board; helper: { helpers: Helper[]; code: string | null; saved?: boolean };
	export: { text: string; next: string | null };
	status: Status; topology: Topology; doctor: Checkup; radio: Radio; options: Options; dismiss: object;
	inbox: { messages: Message[] }; outbox: { messages: Message[] }; contacts: { contacts: Contact[] };
	send: { in_reach: boolean }; delete: object; check: object; setup: { output: string };
}

interface GraphNode { router: Pick<Router, 'id' | 'name' | 'position'> & Partial<Router>; links: Map<string, number>; isCritical: boolean; isMissing?: boolean; isFar?: boolean }
interface Drawing { svg: SVGElement; size: number[]; home: number[] }
type Graph = Map<string, GraphNode>;
type Point = [number, number];
type Content = string | number | Node;
interface OptionField { name: string; title: string; help: string; hint?: string; choices?: string[][]; isList?: boolean; isSecret?: boolean }
