import { createRequire } from 'node:module';

/**
 * Arborist, which never runs a folder's `.npm-extension` file. An option would not do: pacote makes an Arborist of its
 * own, with no options, for each folder or repository that it packs. It takes that one from its caller's class.
 */
export function arboristClass<Methods extends object>(): new (options: object) => Methods {
  const Arborist = createRequire(import.meta.url)('@npmcli/arborist') as new (options: object) => object;
  return class extends Arborist {
    constructor(options: object) {
      super({ ...options, ignoreExtension: true });
    }
  } as new (options: object) => Methods;
}
