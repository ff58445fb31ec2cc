import { join } from 'node:path';
import { type Pin, slotKey } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { formatUnder, underPackage } from '../../../model/under.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Content } from '../store/store.js';

/** A pin on its way into an environment, or in it. */
export interface Copy extends Pin {
  manifest?: Manifest;
  content?: Content;
  /** Where it is installed now, or its link is. */
  at?: string;
  /** Its scripts, or its build, have run. */
  built?: boolean;
  /** The branch or tag that its commit was taken from. */
  askedRevision?: string;
  /** An editable whose folder is not ours to write to, and which keeps its own dependencies. */
  isForeignFolder?: boolean;
  /** The ranges that it was taken for, since it is installed and meets them. */
  asked?: Requirement[];
  /** Its `override` comes from the environment and from no line. */
  inheritsOverride?: boolean;
  /** A line brings it, and the environment does not have it yet. */
  isArriving?: boolean;
  /** A checkout that this run cloned or moved. */
  isNewCheckout?: boolean;
}

export function slotOf({ name, under }: Pick<Pin, 'name' | 'under'>): string {
  return slotKey(name, under);
}

/** The top-level package that a copy is, or lies in. */
export function topName({ name, under }: Copy): string {
  return /^(?:@[^/]*\/)?[^/]*/.exec(under || name)?.[0] ?? name;
}

/** Pins as the folders that they will be. Copies whose host is not among them are left out. */
export class PinTree {
  /** Hosts before what they hold. */
  readonly copies: Copy[] = [];
  readonly homeless: Copy[] = [];
  private readonly slots = new Map<string, Copy>();
  private readonly hosts = new Map<string, { folder: string; parent: string | null }>();
  private readonly paths = new Map<string, string>();
  private readonly hostByCopy = new Map<Copy, string>();

  constructor(
    copies: Iterable<Copy>,
    readonly dir: string,
  ) {
    this.hosts.set('', { folder: dir, parent: null });
    const all = [...copies];
    const renamed = new Map<string, string>();
    for (const copy of all) if (copy.editable) this.addEditable(copy, renamed);
    for (const [host, place] of this.hosts) if (host.startsWith('./')) place.parent = this.enclosing(host);
    if (renamed.size > 0) for (const copy of all) copy.under = rehost(copy.under, renamed);
    for (const copy of all.sort((a, b) => a.under.length - b.under.length)) {
      if (!this.hosts.has(copy.under)) this.homeless.push(copy);
      if (!this.hosts.has(copy.under) || this.slots.has(slotOf(copy))) continue;
      this.slots.set(slotOf(copy), copy);
      this.copies.push(copy);
      if (copy.editable) continue;
      const host = underPackage(copy.under, copy.name);
      this.hosts.set(host, { folder: this.pathOf(copy), parent: copy.under });
      this.hostByCopy.set(copy, host);
    }
  }

  get(name: string, under = ''): Copy | undefined {
    return this.slots.get(slotKey(name, under));
  }

  /** The `--under` value of what is nested in it; undefined if its dependencies are not ours. */
  hostOf(copy: Copy): string | undefined {
    return this.hostByCopy.get(copy);
  }

  folderOf(host: string): string {
    return this.hosts.get(host)?.folder as string;
  }

  pathOf({ under, name }: Copy): string {
    const key = slotKey(name, under);
    if (!this.paths.has(key)) this.paths.set(key, join(this.folderOf(under), 'node_modules', name));
    return this.paths.get(key) as string;
  }

  /** What a package loads by that name. */
  lookUp(from: Copy, name: string): Copy | undefined {
    for (let host = this.hostOf(from) ?? null; host !== null; host = this.hosts.get(host)?.parent ?? null) {
      const found = this.slots.get(slotKey(name, host));
      if (found) return found;
    }
    return undefined;
  }

  /** A checkout is a host by its name and a folder by its path, and a line may use either. */
  private addEditable(copy: Copy, renamed: Map<string, string>): void {
    const { folder, name, source } = copy;
    if (!folder || copy.isForeignFolder || folder === this.dir) return;
    const byPath = isWithin(this.dir, folder)
      ? formatUnder({ workspace: posixRelative(this.dir, folder), chain: [] })
      : undefined;
    const [host, other] = source.kind === 'vcs' || !byPath ? [name, byPath] : [byPath, name];
    if (other && copy.under === '') renamed.set(other, host);
    this.hosts.set(host, { folder, parent: '' });
    this.hostByCopy.set(copy, host);
  }

  private enclosing(host: string): string {
    for (let end = host.lastIndexOf('/'); end > 1; end = host.lastIndexOf('/', end - 1)) {
      if (this.hosts.has(host.slice(0, end))) return host.slice(0, end);
    }
    return '';
  }
}

function rehost(under: string, renamed: Map<string, string>): string {
  const [, first = '', rest] = /^(\.\/[^:]*|(?:@[^/]*\/)?[^/]*)(?:[:/](.*))?$/.exec(under) ?? [];
  const host = renamed.get(first);
  return host === undefined ? under : rest ? underPackage(host, rest) : host;
}
