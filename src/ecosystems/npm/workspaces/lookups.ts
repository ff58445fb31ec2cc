// A tree holds one pin in each slot, and a set may hold one for each platform. This file resolves names among all of them.
import { withFields } from '../../../collections.js';
import type { MarkerTest } from '../../../model/marker.js';
import { type Node, slotOf } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';

/** `treeOf` may respell a node's `under`, so each carries the pin that it stands for. */
type Placed = Node & { pin: Node };

/** Node's lookup among some pins. The dependent is null for the project. */
export class Lookup {
  private readonly tree: Tree;
  private readonly bySlot: Map<string, Node>;

  constructor(dir: string, pins: readonly Node[]) {
    const placed = pins.map((pin): Placed => withFields(pin, { pin }));
    this.tree = treeOf(dir, placed);
    this.bySlot = new Map(this.tree.nodes.map((node) => [slotOf((node as Placed).pin), node]));
  }

  resolve(from: Node | null, name: string): Node | undefined {
    // A link loads from its folder, wherever the link itself lies.
    const node = from && (from.editable ? from : this.bySlot.get(slotOf(from)));
    const found = node === null ? this.tree.get(name) : node && this.tree.resolve(node, name);
    return (found as Placed | undefined)?.pin;
  }

  /** The folder whose `node_modules` holds a pin. */
  parentFolderOf(pin: Node): string | undefined {
    const node = this.bySlot.get(slotOf(pin));
    return node && this.tree.parentFolderOf(node.under);
  }
}

export class PlatformLookups {
  readonly here: Lookup;
  readonly anywhere: Lookup;
  private readonly slots: Map<string, Node[]>;

  constructor(dir: string, pins: readonly Node[], applies: MarkerTest) {
    const local = pins.filter(({ marker }) => applies(marker));
    this.here = new Lookup(dir, local);
    this.anywhere = local.length === pins.length ? this.here : new Lookup(dir, [...local, ...pins]);
    this.slots = Map.groupBy(pins, slotOf);
  }

  /** What a dependent loads by a name on any platform, this one's first. */
  resolve(from: Node | null, name: string): Node[] {
    const [local, nearest] = [this.here.resolve(from, name), this.anywhere.resolve(from, name)];
    return [...new Set([...(local ? [local] : []), ...((nearest && this.slots.get(slotOf(nearest))) ?? [])])];
  }
}
