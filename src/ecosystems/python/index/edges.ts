// Gives a file's pins their edges on all platforms at once, where neither a lockfile nor a `# via` comment has them.
import type { Context } from '../../../model/context.js';
import { type Edge, mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { dependenciesOfReleases, type Dependency, type RequestedExtras } from '../environment/edges.js';
import type { Platform } from '../environment/platform.js';
import type { Site } from '../environment/site.js';
import { deciderOf } from '../project/declared.js';
import type { Metadata } from '../project/metadata.js';
import { MarkerAlgebra, markersOverlap } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { metadataOfPins } from './requires.js';

/** A dependency that has a marker is an edge if the set has the package, since it then holds on some platform. */
export async function lookUpEdges(site: Site, set: PinSet, context: Context): Promise<PinSet> {
  const metadata = await metadataOfPins(site, set, context);
  const byName = Map.groupBy(set.pins, ({ name }) => keyOf(name));
  const dependencies = dependenciesOfPins(set, metadata);
  const edgesOf = (pin: Pin, { name, specifier, hasMarker }: Dependency): Edge[] => {
    const targets = (byName.get(keyOf(name)) ?? []).filter(({ marker }) => markersOverlap(pin.marker, marker));
    const found = targets.length > 0 || hasMarker ? targets : [null];
    return found.map((to) => ({ name, spec: specifier, kind: 'prod', to, hasMarker }));
  };
  return mapPins(set, (pin) => ({ ...pin, edges: dependencies.get(pin)?.flatMap((one) => edgesOf(pin, one)) }));
}

/** A name may have another version on each platform, so each pass takes the next version of every name. */
function dependenciesOfPins({ pins, lines = [] }: PinSet, metadata: Map<Pin, Metadata>): Map<Pin, Dependency[]> {
  const known = [
    ...Map.groupBy(
      pins.filter((pin) => metadata.has(pin)),
      ({ name }) => keyOf(name),
    ),
  ];
  const extras = lines.map(({ name, extras }): RequestedExtras => [keyOf(name ?? ''), extras]);
  const found = new Map<Pin, Dependency[]>();
  for (let pass = 0; known.some(([, versions]) => pass < versions.length); pass++) {
    const chosen = known.map(([key, versions]) => [key, (versions[pass] ?? versions[0]) as Pin] as const);
    const releases = new Map(chosen.map(([key, pin]) => [key, { ...pin, ...(metadata.get(pin) as Metadata) }]));
    const dependencies = dependenciesOfReleases(releases, extras, anyPlatform());
    for (const [key, pin] of chosen) found.set(pin, [...(found.get(pin) ?? []), ...(dependencies.get(key) ?? [])]);
  }
  return found;
}

/** A marker holds here if it can hold anywhere. */
function anyPlatform(): Platform {
  const algebra = new MarkerAlgebra();
  return {
    pythonVersion: () => '',
    test: (extra) => (marker) => algebra.parse(marker, deciderOf({ extra: (name) => name === extra })) !== false,
  };
}
