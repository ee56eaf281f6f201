import { VimError } from '@refit/executor';
import { documentOf, type Endpoint } from './endpoint.ts';

/** Before this, a VM cannot be named and described as it is made. */
const OLDEST = 5.6;
/** The newest that this driver was written for. A later one is used only where nothing older is offered. */
const NEWEST = 37;

/** The API version to speak, as Cloud Director spells it. */
export async function negotiateVersion(endpoint: Endpoint): Promise<string> {
  const reply = await endpoint.send({ name: 'list versions', method: 'GET', url: '/api/versions' });
  const offered = documentOf({ doing: 'list its API versions' }, reply)
    .all('versions:VersionInfo')
    .map((info) => info.text('versions:Version'));
  // A preview such as 38.0.0-alpha is not a number, and so drops out.
  const usable = offered.filter((each) => Number(each) >= OLDEST).sort((a, b) => Number(a) - Number(b));
  const version = usable.findLast((each) => Number(each) <= NEWEST) ?? usable[0];
  if (version) return version;
  throw new VimError(
    `Refit needs Cloud Director's API ${OLDEST} or later, and this one offers: ${offered.join(', ') || 'none'}.`,
  );
}
