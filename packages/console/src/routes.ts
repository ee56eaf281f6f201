import type { DeploymentRef } from '@refit/messages';
import { useEffect, useState } from 'preact/hooks';

export type Route =
  | { readonly page: 'home' }
  | { readonly page: 'requests' }
  /** The text starts as the deployment's configuration, as the example, or empty. */
  | { readonly page: 'edit'; readonly deployment?: DeploymentRef; readonly example?: boolean }
  /** `request` is the one whose progress the page follows. */
  | { readonly page: 'deployment'; readonly deployment: DeploymentRef; readonly request?: string };

export function deploymentOf(route: Route): DeploymentRef | undefined {
  return 'deployment' in route ? route.deployment : undefined;
}

export function titleOf(route: Route): string {
  const deployment = deploymentOf(route);
  const name = deployment && `${deployment.tenant}/${deployment.name}`;
  const titles = {
    home: 'Deployments',
    requests: 'Requests',
    edit: name ? `Edit ${name}` : 'New request',
    deployment: name,
  };
  return `${titles[route.page]} · Refit`;
}

export function linkTo(route: Route): string {
  const query = new URLSearchParams();
  const deployment = deploymentOf(route);
  if (deployment) {
    query.set('tenant', deployment.tenant);
    query.set('name', deployment.name);
  }
  if (route.page === 'edit' && route.example) query.set('example', 'true');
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
  if (page === 'requests') return { page };
  if (page === 'edit') return { page, deployment, example: query.has('example') };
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
