/*
 * Joins, compares and simplifies markers, which a lockfile spreads over the edges of its graph.
 *
 * A marker is a binary decision diagram, as in uv. Equal markers are the same node, so a marker that always holds is
 * recognised however it was put together.
 */
import { without } from '../../../collections.js';
import { LIMITS } from '../../../limits.js';
import { FreezeError } from '../../../model/errors.js';
import { type Comparison, formatMarker, type Marker } from '../../../model/marker.js';
import { parseMarker } from '../../../parser/marker.js';
import { type Atom, compareAtoms, comparisonOf, formulaOf, type Formula } from './marker-atoms.js';

export type MarkerTree = boolean | Decision;

interface Decision {
  id: number;
  atom: Atom;
  yes: MarkerTree;
  no: MarkerTree;
}

/** Settles a comparison that is not about the platform, such as `extra == "cli"`. */
export type Decide = (comparison: Comparison) => boolean | undefined;

/** An atom, and whether it holds. */
type Literal = [Atom, boolean];

/** Trees can be combined only with others from the same instance. */
export class MarkerAlgebra {
  private readonly nodes = new Map<string, Decision>();
  private readonly results = new Map<string, MarkerTree>();
  private readonly parsed = new Map<string, Marker>();
  private readonly comparisons = new Map<Comparison, MarkerTree>();
  private depth = 0;

  parse(text: string | null, decide?: Decide): MarkerTree {
    if (text === null) return true;
    const marker = this.parsed.getOrInsertComputed(text, () => parseMarker(text));
    return this.treeOf(marker, decide);
  }

  and(a: MarkerTree, b: MarkerTree): MarkerTree {
    return this.join('and', a, b);
  }

  or(a: MarkerTree, b: MarkerTree): MarkerTree {
    return this.join('or', a, b);
  }

  not(tree: MarkerTree): MarkerTree {
    if (typeof tree === 'boolean') return !tree;
    return this.remembered(`not ${tree.id}`, () => this.decision(tree.atom, this.not(tree.yes), this.not(tree.no)));
  }

  /** Whether `outer` holds wherever `inner` does. */
  covers(outer: MarkerTree, inner: MarkerTree): boolean {
    return this.or(outer, inner) === outer;
  }

  /** A short marker that agrees with a satisfiable tree wherever `assumed` holds; null if that is everywhere. */
  format(tree: MarkerTree, assumed: MarkerTree = true): string | null {
    const wanted = this.and(tree, assumed);
    if (wanted === assumed) return null;
    const within = (term: Literal[]): MarkerTree =>
      term.reduce((all, [atom, holds]) => this.and(all, this.decision(atom, holds, !holds)), assumed);
    const unionOf = (some: Literal[][]): MarkerTree => some.map(within).reduce((a, b) => this.or(a, b), false);

    let terms: Literal[][] = [];
    for (let rest = wanted; rest !== false;) {
      let term = firstPath(rest);
      for (const literal of term) {
        const wider = term.filter((other) => other !== literal);
        if (this.covers(wanted, within(wider))) term = wider;
      }
      if (terms.push(term) > LIMITS.markerAlternatives) throw tooComplex();
      rest = this.and(rest, this.not(within(term)));
    }
    for (const term of terms) {
      const others = terms.filter((other) => other !== term);
      if (unionOf(others) === wanted) terms = others;
    }
    // Comparisons that all alternatives share are written once.
    const written = terms.map((term) => term.map((literal) => formatMarker(comparisonOf(...literal))));
    const shared =
      written.length > 1 ? (written[0] ?? []).filter((text) => written.every((term) => term.includes(text))) : [];
    const alternatives = written
      .map((term) => without(term, shared).join(' and '))
      .sort()
      .join(' or ');
    return shared.length > 0 ? [`(${alternatives})`, ...shared].join(' and ') : alternatives;
  }

  private treeOf(marker: Marker, decide: Decide | undefined): MarkerTree {
    if ('join' in marker)
      return marker.parts.map((part) => this.treeOf(part, decide)).reduce((a, b) => this.join(marker.join, a, b));
    const tree = this.comparisons.getOrInsertComputed(marker, () => this.treeOfFormula(formulaOf(marker)));
    return decide?.(marker) ?? tree;
  }

  private treeOfFormula({ holds, fails, isNegated }: Formula): MarkerTree {
    const tree = this.and(holds ? this.treeOfAtom(holds) : true, fails ? this.not(this.treeOfAtom(fails)) : true);
    return isNegated ? this.not(tree) : tree;
  }

  /** uv writes `python_version < "0"` for a marker that never holds. */
  private treeOfAtom(atom: Atom): MarkerTree {
    return atom.kind === 'below' && atom.value === '0.0.0' ? false : this.decision(atom, true, false);
  }

  private join(operator: 'and' | 'or', a: MarkerTree, b: MarkerTree): MarkerTree {
    const neutral = operator === 'and';
    if (typeof a === 'boolean') return a === neutral ? b : a;
    if (typeof b === 'boolean') return b === neutral ? a : b;
    if (a === b) return a;
    return this.remembered(`${operator} ${a.id} ${b.id}`, () => {
      const atom = compareAtoms(a.atom, b.atom) <= 0 ? a.atom : b.atom;
      const unless = (tree: Decision): MarkerTree => (compareAtoms(tree.atom, atom) === 0 ? tree.no : tree);
      const yes = this.join(operator, given(a, atom), given(b, atom));
      return this.decision(atom, yes, this.join(operator, unless(a), unless(b)));
    });
  }

  private decision(atom: Atom, yes: MarkerTree, no: MarkerTree): MarkerTree {
    if (yes === given(no, atom)) return no;
    const idOf = (tree: MarkerTree): string => String(typeof tree === 'boolean' ? tree : tree.id);
    const key = `${idOf(yes)} ${idOf(no)} ${atom.variable} ${atom.value}`;
    return this.nodes.getOrInsertComputed(key, () => ({ id: this.nodes.size, atom, yes, no }));
  }

  private remembered(key: string, compute: () => MarkerTree): MarkerTree {
    const known = this.results.get(key);
    if (known !== undefined) return known;
    if (this.results.size > LIMITS.markerSteps || ++this.depth > LIMITS.markerComparisons) throw tooComplex();
    const result = compute();
    this.depth--;
    this.results.set(key, result);
    return result;
  }
}

/** An atom that holds settles every later atom of its variable, so this skips past those. */
function given(tree: MarkerTree, atom: Atom): MarkerTree {
  let rest = tree;
  while (typeof rest !== 'boolean' && rest.atom.variable === atom.variable)
    rest = atom.kind === 'below' || rest.atom.value === atom.value ? rest.yes : rest.no;
  return rest;
}

function firstPath(tree: MarkerTree): Literal[] {
  const path: Literal[] = [];
  for (let at = tree; typeof at !== 'boolean'; at = at.yes === false ? at.no : at.yes)
    path.push([at.atom, at.yes !== false]);
  return path;
}

function tooComplex(): FreezeError {
  return new FreezeError('limit', 'the markers are too complex to be combined', {
    hint: 'have its own tool write a requirements file, as `uv export` and `poetry export` do',
  });
}

/** Joins markers with `and`, and keeps their spelling. */
export function allOf(...markers: (string | null | undefined)[]): string | null {
  const parts = markers.flatMap((marker) => (marker ? parseMarker(marker) : []));
  return parts.length > 0 ? formatMarker(parts.length === 1 ? (parts[0] as Marker) : { join: 'and', parts }) : null;
}

export function markersOverlap(a: string | null, b: string | null): boolean {
  const algebra = new MarkerAlgebra();
  return algebra.and(algebra.parse(a), algebra.parse(b)) !== false;
}

export function markerCovers(outer: string | null, inner: string | null, assumed: string | null = null): boolean {
  if (outer === null || outer === inner) return true;
  const algebra = new MarkerAlgebra();
  return algebra.covers(algebra.parse(outer), algebra.and(algebra.parse(inner), algebra.parse(assumed)));
}
