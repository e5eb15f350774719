// The part of LuCI's runtime that the application uses.

interface String { format(...values: (string | number)[]): string }
declare function _(text: string): string;
declare function N_(count: number, one: string, many: string): string;
/** Children must be a list: LuCI takes a bare string for HTML. */
declare function E<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes?: object, children?: Content[]): HTMLElementTagNameMap[Tag];
declare const L: { url(...parts: string[]): string; resource(path: string): string; hasViewPermission(): boolean | null };
declare const baseclass: { extend<T>(members: T & ThisType<T>): T };
declare const view: { extend<T>(members: T & ThisType<T>): T };
declare const dom: { content(node: Node, children: Content[]): void };
declare const poll: { add(task: () => Promise<unknown>, seconds: number): void };
declare const rpc: { declare(method: { object: string; method: string; params: string[]; reject: boolean }): (...values: unknown[]) => Promise<any> };
declare const ui: { addNotification(title: null, children: Content[], style: string): void; changes: { apply(isChecked: boolean): void } };

interface FormOption {
	option: string; placeholder: string; password: boolean;
	value(value: string, label: string): void;
	getUIElement(section: string): { setValue(value: string): void };
	formvalue(section: string): string | string[] | null;
}
interface FormSection {
	children: FormOption[];
	tab(name: string, title: string): void;
	taboption(tab: string, kind: object, name: string, title: string, description: string): FormOption;
}
interface FormMap { section(kind: object, name: string, type: string): FormSection; render(): Promise<Node>; save(): Promise<void> }
declare const form: {
	Map: new (config: string, title: string) => FormMap;
	NamedSection: object; Value: object; ListValue: object; DynamicList: object;
};
