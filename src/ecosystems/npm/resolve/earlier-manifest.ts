import { FreezeError, placed } from '../../../model/errors.js';
import type { Fetcher } from '../store/fetcher.js';
import type { Copy } from '../tree/tree.js';

/** Undefined where the registry no longer has the pin. That is an error only if it `isRequired` and the name is gone. */
export function earlierManifest(copy: Copy, fetcher: Fetcher, isRequired = false): ReturnType<Fetcher['manifestOf']> {
  return fetcher.manifestOf(copy).catch((error: unknown) => {
    if (!isRequired && error instanceof FreezeError && error.code === 'resolution') return undefined;
    throw placed(error, copy.requirement?.place);
  });
}
