import type { DeploymentRef } from '@refit/messages';
import { useEffect, useState } from 'preact/hooks';

export type Place =
  | { readonly page: 'home' }
  | { readonly page: 'edit'; readonly deployment?: DeploymentRef }
  /** `request` is the one whose progress the page follows. */
  | { readonly page: 'deployment'; readonly deployment: DeploymentRef; readonly request?: string };

export function linkTo(place: Place): string {
  const query = new URLSearchParams();
  if (place.page !== 'home' && place.deployment) {
    query.set('tenant', place.deployment.tenant);
    query.set('name', place.deployment.name);
  }
  if (place.page === 'deployment' && place.request !== undefined) query.set('request', place.request);
  return `#${place.page}?${query}`;
}

export function goTo(place: Place): void {
  location.hash = linkTo(place);
}

function here(): Place {
  const [page, search] = location.hash.slice(1).split('?');
  const query = new URLSearchParams(search);
  const [tenant, name] = [query.get('tenant'), query.get('name')];
  const deployment = tenant !== null && name !== null ? { tenant, name } : undefined;
  if (page === 'edit') return { page, deployment };
  return deployment
    ? { page: 'deployment', deployment, request: query.get('request') ?? undefined }
    : { page: 'home' };
}

export function usePlace(): Place {
  const [place, setPlace] = useState(here);
  useEffect(() => {
    const moved = (): void => setPlace(here());
    addEventListener('hashchange', moved);
    return () => removeEventListener('hashchange', moved);
  }, []);
  return place;
}
