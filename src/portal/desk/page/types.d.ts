// What the daemon answers. docs/desk.md describes the fields.

interface Aged { age_s: number; age_at_least?: boolean }
interface HistoryEntry extends Aged { id: number; action: string; text: string; by: string; desk: string; stands: boolean }
interface Edition { need: string; people: string; where: string; contact: string }
interface HelpRequest extends Aged, Edition {
	id: string; first_id: string; urgent: boolean; unread: boolean; progress: string; router: string; answer: string | null;
	earlier: Edition[]; kinds: string[]; rank: string; claimed_by: string[]; teams: string[]; team_ids: string[]; merged_into: string;
	conflicts: string[]; awaits_desk: boolean; history: HistoryEntry[];
}
/** A request, with what the page has worked out. */
interface Case extends HelpRequest {
	key: string; fetchedAt: number; words: string;
	/** The one that it is shown under, and those that are shown under it. */
	parent?: Case; children: Case[]; repeats: Case[];
}
interface Note extends Aged { name: string; text: string; own: boolean }
interface Team { id: string; name: string; replies: Note[] }
interface Person extends Aged {
	id: string; name: string; note: string; kind: string; status: string | null; hidden: boolean; similar: boolean;
	router: string; registered_by: string; with: string; rivals: { name: string; note: string }[];
	details: { age: string; home: string; other_names: string; family: string };
}
interface Wording { language: string; headline: string; text: string }
interface Bulletin extends Aged { id: string; severity: string; lifted: boolean; verified: boolean; desk: string; life_s: number; wordings: Wording[] }
interface Notice extends Aged { id: string; name: string; text: string; hidden: boolean; official: boolean }
interface Situation {
	helper: string; router: string; routers_in_reach: number; desks_out_of_reach: string[]; missing_count: number;
	missing: { name: string; place: string | null; last_seen_s: number | null; near_names: string[] }[];
	board: { operation: string | null; unsaved: number; percent_used: number };
}
interface Parsed { calls: Record<string, any>[]; remarks: string[]; columns?: string[]; left_out?: string[] }
interface Answers {
	desk: Situation;
	requests: { requests: HelpRequest[]; next: string | null; count: number; unopened: number; revision: string };
	team: { teams: Team[]; code: string | null };
	people: { people: Person[]; whole?: boolean; partial?: boolean; count?: number; safe: number; sought: number; registered: number };
	notices: { notices: Notice[]; warnings: Bulletin[]; leaflets: Bulletin[] };
	register: { outcome: string };
	handle: object; read: object; hide: object; unhide: object; warn: object;
}
/** One of the pages. `update` follows each poll, and must leave alone what is being typed. */
interface View { node: HTMLElement; update?(): void }
type Content = string | Node | false | null | undefined;
