// Finds the part of a set that some workspaces need. No package moves, so every edge loads what it does in the whole set.
import { mapLimited } from '../../../collections.js';
import type { MarkerTest } from '../../../model/marker.js';
import { type Edge, identityOf, isPeer, targetsOf } from '../../../model/pin.js';
import { underPackage } from '../../../model/under.js';
import { alternativesOf } from '../../../parser/marker.js';
import type { Manifest } from '../manifest/manifest.js';
import { declaredEdges, type Node, underFolder } from '../tree/node.js';
import { LinkedFolders } from './links.js';
import { Lookup, PlatformLookups } from './lookups.js';
import { foldersNamed } from './names.js';

export interface Selection {
  dir: string;
  /** The values of `-w`, and where their paths start. */
  workspaces: readonly string[];
  cwd: string;
  omitDev: boolean;
  applies: MarkerTest;
  /** Pins that are needed whatever the workspaces load. */
  roots?: readonly Node[];
  /** Asked only for a pin that the walk reaches, and whose dependencies are not known yet. */
  manifestOf(pin: Node, where: { isInstalled: boolean }): Promise<Manifest | undefined>;
}

/** What the walk has learned of a needed pin. */
export interface Reached {
  manifest: Manifest | undefined;
  /** One edge for each platform's target. Undefined where the dependencies are not known. */
  edges: Edge<Node>[] | undefined;
  /** Differs from the pin's own only for a workspace whose one link lay in a folder that is not needed. */
  under: string;
}

export interface Walked {
  reached: Map<Node, Reached>;
  /** The edges to what was asked for. */
  edges: Edge<Node>[];
}

const PARALLEL_READS = 32;

export async function walkWorkspaces(pins: readonly Node[], selection: Selection): Promise<Walked> {
  const walk = new Walk(pins, selection);
  for (const pin of selection.roots ?? []) walk.start(pin);
  for (const value of selection.workspaces)
    for (const folder of foldersNamed(value, walk.links, selection.cwd)) walk.folders.add(folder);
  await walk.run();
  return walk;
}

class Walk implements Walked {
  readonly reached = new Map<Node, Reached>();
  readonly edges: Edge<Node>[] = [];
  readonly links: LinkedFolders;
  /** The folders of the workspaces that are needed, and the project's if it is. */
  readonly folders = new Set<string>();
  private readonly lookups: PlatformLookups;
  /** Reached pins whose edges are still to be followed: those of this platform, and those that only others need. */
  private readonly waiting = { here: new Set<Node>(), elsewhere: new Set<Node>() };
  private readonly followedHere = new Set<Node>();
  private readonly linkedFolders = new Set<string | undefined>();

  constructor(
    private readonly pins: readonly Node[],
    private readonly selection: Selection,
  ) {
    this.links = new LinkedFolders(selection.dir, pins);
    this.lookups = new PlatformLookups(selection.dir, pins, selection.applies);
  }

  start(pin: Node, under = pin.under): void {
    this.edges.push({ name: pin.name, spec: '*', kind: 'prod', to: pin });
    this.reach(pin, { isInstalled: true, under });
  }

  /** Each step waits until the earlier ones have nothing to add, so that the order of a source's edges decides nothing. */
  async run(): Promise<void> {
    const { here, elsewhere } = this.waiting;
    for (;;) {
      if (here.size === 0) this.linkFolders();
      if (here.size + elsewhere.size === 0) this.addOptionalPeers();
      if (here.size + elsewhere.size === 0) this.addPossiblyNeeded();
      const waiting = here.size > 0 ? here : elsewhere;
      if (waiting.size === 0) return;
      const pins = [...waiting];
      waiting.clear();
      await this.follow(pins, waiting === here);
    }
  }

  private reach(pin: Node, { isInstalled, under = pin.under }: { isInstalled: boolean; under?: string }): void {
    const isHere = isInstalled && this.selection.applies(pin.marker);
    const known = this.reached.get(pin);
    if (known) known.under = under;
    else this.reached.set(pin, { manifest: pin.manifest, edges: undefined, under });
    if (under !== '' && under === pin.under) {
      // A nested workspace may load a package that lies in the workspace around it.
      const parent = this.lookups.anywhere.parentFolderOf(pin) as string;
      if (this.links.byFolder.has(parent)) this.folders.add(parent);
    }
    if (isHere && !this.followedHere.has(pin)) {
      this.followedHere.add(pin);
      this.waiting.here.add(pin);
      this.waiting.elsewhere.delete(pin);
    } else if (!known) this.waiting.elsewhere.add(pin);
  }

  private async follow(pins: Node[], isInstalled: boolean): Promise<void> {
    await mapLimited(pins, PARALLEL_READS, async (pin) => {
      const reached = this.reached.get(pin) as Reached;
      if (pin.editable) this.links.refuseIfAbsent(pin);
      if (!pin.edges) reached.manifest ??= await this.selection.manifestOf(pin, { isInstalled });
    });
    for (const pin of pins) {
      const reached = this.reached.get(pin) as Reached;
      const edges = this.neededEdges(pin, reached.manifest);
      reached.edges = edges && this.resolved(pin, edges);
      for (const target of targetsOf(reached)) this.reach(target, { isInstalled });
      if (pin.editable) this.addFoldersOf(pin);
    }
  }

  private addFoldersOf({ folder }: Node): void {
    if (folder === this.selection.dir) this.folders.add(folder);
    if (folder === undefined || !this.links.byFolder.has(folder)) return;
    this.linkedFolders.add(folder);
    this.folders.add(this.links.ownerOf(folder) ?? folder);
    const own = this.links.ownLink(folder);
    if (own) this.reach(own, { isInstalled: true });
  }

  private neededEdges(pin: Node, manifest: Manifest | undefined): Edge<unknown>[] | undefined {
    if (!pin.editable) return pin.edges ? [...pin.edges] : manifest && declaredEdges({ ...pin, manifest });
    if (pin.isExternal || pin.folder === this.selection.dir) return [];
    const dev = !this.selection.omitDev && (pin.source.kind === 'path' || pin.edges !== undefined);
    const declared = declaredEdges({ ...pin, manifest }, { dev });
    if (!pin.edges) return declared;
    // A lockfile may lack a workspace's peers, and any source lists a peer that is also a dev dependency only as that.
    const known = pin.edges.filter(({ kind }) => dev || kind !== 'dev');
    return [...known, ...declared.filter((edge) => isPeer(edge) && !known.some(({ name }) => name === edge.name))];
  }

  private resolved(from: Node | null, edges: Edge<unknown>[]): Edge<Node>[] {
    return edges.flatMap((edge): Edge<Node>[] => {
      const isLeftOut = from?.edges !== undefined && edge.kind === 'optional' && !edge.to;
      const targets = isLeftOut ? [] : this.lookups.resolve(from, edge.name);
      if (!from || from.editable) this.links.refuseIfMeantForAbsent(from?.name ?? 'the project', edge, targets[0]);
      return targets.length > 0 ? targets.map((to) => ({ ...edge, to })) : [{ ...edge, to: null }];
    });
  }

  /** Gives each needed folder a link, if no dependent has brought one in. */
  private linkFolders(): void {
    const { dir, omitDev } = this.selection;
    for (const folder of [...this.folders].filter((one) => !this.linkedFolders.has(one))) {
      this.linkedFolders.add(folder);
      if (folder !== dir) {
        this.linkWorkspace(folder);
        continue;
      }
      const edges = declaredEdges({ manifest: this.links.manifest, editable: true }, { dev: !omitDev });
      const resolved = this.resolved(null, edges);
      this.edges.push(...resolved);
      for (const target of targetsOf({ edges: resolved })) this.reach(target, { isInstalled: true });
    }
  }

  /** A link that lies in some other workspace moves into its own, unless it would hide a dependency there. */
  private linkWorkspace(folder: string): void {
    const links = this.links.byFolder.get(folder) as [Node, ...Node[]];
    const link = this.links.ownLink(folder) ?? links.find(({ under }) => under === '') ?? links[0];
    const hides = this.neededEdges(link, link.manifest)?.some(({ name }) => name === link.name);
    this.start(link, link.under === '' || hides ? link.under : underFolder(this.selection.dir, folder));
  }

  /**
   * Nothing is installed for an optional peer's sake. Its copy stays only if the package is needed anyway, or if the
   * dependent would otherwise load another one from further up.
   */
  private addOptionalPeers(): void {
    const open = [...this.reached].flatMap(([from, { edges = [] }]) =>
      edges.flatMap(({ name, to }) => (to && !this.reached.has(to) ? { from, name, to } : [])),
    );
    if (open.length === 0) return;
    const needed = new Set([...this.reached.keys()].map(identityOf));
    const subset = new Lookup(this.selection.dir, [...this.reached.keys()]);
    for (const { from, name, to } of open) {
      if (subset.resolve(from, name) || (to.under !== '' && needed.has(identityOf(to))))
        this.reach(to, { isInstalled: this.followedHere.has(from) });
    }
  }

  /** Another platform's package may have unknown dependencies, so pins for its platform with no known dependent stay. */
  private addPossiblyNeeded(): void {
    const { applies } = this.selection;
    const platformsOf = ({ marker }: Node): string[] => (applies(marker) ? [] : alternativesOf(marker as string));
    const platforms = new Set([...this.reached].flatMap(([pin, { edges }]) => (edges ? [] : platformsOf(pin))));
    if (platforms.size === 0) return;
    const explained = new Set(
      this.pins.flatMap((pin) => pin.edges?.flatMap(({ name }) => this.lookups.resolve(pin, name)) ?? []),
    );
    const parents = new Set(['', ...[...this.reached.keys()].map(({ name, under }) => underPackage(under, name))]);
    for (const pin of this.pins) {
      if (!explained.has(pin) && parents.has(pin.under) && platformsOf(pin).some((one) => platforms.has(one)))
        this.reach(pin, { isInstalled: false });
    }
  }
}
