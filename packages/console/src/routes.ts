import type { DeploymentRef } from '@refit/messages';
import { useEffect, useState } from 'preact/hooks';

export type Route =
  | { readonly page: 'home' }
  | { readonly page: 'edit'; readonly deployment?: DeploymentRef }
  /** `request` is the one whose progress the page follows. */
  | { readonly page: 'deployment'; readonly deployment: DeploymentRef; readonly request?: string };

export function linkTo(route: Route): string {
  const query = new URLSearchParams();
  if (route.page !== 'home' && route.deployment) {
    query.set('tenant', route.deployment.tenant);
    query.set('name', route.deployment.name);
  }
  if (route.page === 'deployment' && route.request !== undefined) query.set('request', route.request);
  return `#${route.page}?${query}`;
}

export function goTo(route: Route): void {
  location.hash = linkTo(route);
}

function currentRoute(): Route {
  const [page, search] = location.hash.slice(1).split('?');
  const query = new URLSearchParams(search);
  const [tenant, name] = [query.get('tenant'), query.get('name')];
  const deployment = tenant !== null && name !== null ? { tenant, name } : undefined;
  if (page === 'edit') return { page, deployment };
  return deployment
    ? { page: 'deployment', deployment, request: query.get('request') ?? undefined }
    : { page: 'home' };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const moved = (): void => setRoute(currentRoute());
    addEventListener('hashchange', moved);
    return () => removeEventListener('hashchange', moved);
  }, []);
  return route;
}
