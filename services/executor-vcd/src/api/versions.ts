import { VimError } from '@refit/executor';
import { documentOf, type Endpoint } from './endpoint.ts';

/** Before this API version, the call that creates a VM cannot set its name and description. */
const MIN_VERSION = 5.6;
/** The newest that this driver was written for. A later one is used only where nothing older is offered. */
const MAX_KNOWN_VERSION = 37;

/** The API version to speak, as Cloud Director spells it. */
export async function negotiateVersion(endpoint: Endpoint): Promise<string> {
  const reply = await endpoint.send({ name: 'list versions', method: 'GET', url: '/api/versions' });
  const offered = documentOf({ purpose: 'list its API versions' }, reply)
    .all('versions:VersionInfo')
    .map((info) => info.text('versions:Version'));
  // A preview such as 38.0.0-alpha is not a number, and so drops out.
  const usable = offered.filter((each) => Number(each) >= MIN_VERSION).sort((a, b) => Number(a) - Number(b));
  const version = usable.findLast((each) => Number(each) <= MAX_KNOWN_VERSION) ?? usable[0];
  if (version) return version;
  throw new VimError(
    `Refit needs Cloud Director's API ${MIN_VERSION} or later, and this one offers: ${offered.join(', ') || 'none'}.`,
  );
}
