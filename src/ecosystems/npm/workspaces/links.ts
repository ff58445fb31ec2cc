// The linked folders of a set, among which are its workspaces.
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import type { Edge } from '../../../model/pin.js';
import { isWithin } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { type Manifest, readManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { isPackageName } from '../syntax/spec.js';
import { type Node, underFolder } from '../tree/node.js';

export class LinkedFolders {
  /** The links to each folder inside the project. */
  readonly byFolder: Map<string, Node[]>;
  readonly manifest: Manifest | undefined;
  /** A line that gives only a path has no name while its `package.json` is absent, so no lookup finds these. */
  readonly nameless: Node[];
  #declared: Set<string> | undefined;

  constructor(
    readonly dir: string,
    pins: readonly Node[],
  ) {
    const links = pins.filter(({ editable, folder }) => editable && underFolder(dir, folder) !== undefined);
    this.byFolder = Map.groupBy(links, ({ folder }) => folder as string);
    this.manifest = readManifest(dir);
    this.nameless = links.filter(({ name, source }) => source.kind === 'path' && !isPackageName(name));
  }

  /** Whether the project lists the folder among its workspaces. */
  isDeclared(folder: string): boolean {
    return (this.#declared ??= new Set(findWorkspaces(this.dir, this.manifest))).has(folder);
  }

  /** The link that a workspace has for its own sake: at the top level, or else in its own folder. */
  ownLink(folder: string): Node | undefined {
    const own = (this.byFolder.get(folder) ?? []).filter(({ name, packageName }) => name === packageName);
    return own.find(({ under }) => under === '') ?? own.find(({ under }) => under === underFolder(this.dir, folder));
  }

  /** The workspace that a linked folder is a part of, as a `publishConfig.directory` is. A nested workspace is no part. */
  ownerOf(folder: string): string | undefined {
    let outer = dirname(folder);
    while (isWithin(this.dir, outer) && outer !== this.dir && !this.byFolder.has(outer)) outer = dirname(outer);
    if (!this.byFolder.has(outer)) return undefined;
    return this.isDeclared(folder) && this.nameOf(folder) !== this.nameOf(outer) ? undefined : outer;
  }

  nameOf(folder: string): string | undefined {
    return this.byFolder.get(folder)?.[0]?.packageName;
  }

  /** A link may lead to a plain folder, or to a part of a workspace that is still to be built. */
  refuseIfAbsent(link: Node): void {
    const { folder, source, manifest } = link;
    if (source.kind !== 'path' || !folder || manifest || link.edges) return;
    if (this.nameless.includes(link) || (!existsSync(folder) && !this.ownerOf(folder)))
      throw absent(`${shownPath(folder)} is needed, but has no package.json`, link);
  }

  /** Refuses an edge that is meant for an absent workspace, which a release of the same name must not replace. */
  refuseIfMeantForAbsent(dependent: string, { name, spec, kind }: Edge<unknown>, found: Node | undefined): void {
    if (this.nameless.length === 0 || kind === 'optionalPeer' || found?.editable) return;
    const likely = found ? [] : this.nameless.filter(({ folder }) => basename(folder as string) === basename(name));
    const isLinked = /^(?:workspace|link|portal):/.test(spec);
    if (likely.length === 0 && !isLinked && (found || kind !== 'prod')) return;
    const links = likely.length > 0 ? likely : this.nameless;
    const folders = links.map(({ folder }) => shownPath(folder as string));
    const verb = new Set(folders).size > 1 ? 'have' : 'has';
    throw absent(`${dependent} needs ${name}, but ${someOf(folders, 3)} ${verb} no package.json`, links[0]);
  }
}

function absent(message: string, link: Node | undefined): FreezeError {
  return new FreezeError('file', message, {
    place: link?.requirement?.place,
    hint: 'copy in the package.json of each workspace that `-w` names, and of those that they depend on',
  });
}
