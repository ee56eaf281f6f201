import type { DeploymentSummary } from '@refit/messages';
import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useErrorBoundary, useMemo, useState } from 'preact/hooks';
import { Api } from './api.ts';
import { useUnsaved } from './editor/documents.ts';
import { EditorPage } from './editor/page.tsx';
import { usePolled } from './hooks.ts';
import { DeploymentPage } from './pages/deployment.tsx';
import { Home } from './pages/home.tsx';
import { Login, type Session } from './pages/login.tsx';
import { ErrorNotice } from './parts/problems.tsx';
import { RequestList } from './parts/requests.tsx';
import { Sidebar } from './parts/sidebar.tsx';
import { deploymentOf, linkTo, titleOf, useRoute } from './routes.ts';

/** The login lasts as long as the tab. */
const LOGIN = 'refit.login';

export function App(): JSX.Element {
  const [session, setSession] = useState<Session | undefined>(
    () => JSON.parse(sessionStorage.getItem(LOGIN) ?? 'null') ?? undefined,
  );
  const saveSession = (next: Session | undefined): void => {
    if (next) sessionStorage.setItem(LOGIN, JSON.stringify(next));
    else sessionStorage.removeItem(LOGIN);
    setSession(next);
  };
  return session ? (
    <Workspace session={session} logOut={() => saveSession(undefined)} />
  ) : (
    <Login onLogin={saveSession} />
  );
}

function Workspace({ session, logOut }: { session: Session; logOut(): void }): JSX.Element {
  const api = useMemo(() => new Api(session.authorization, logOut), [session]);
  const route = useRoute();
  const list = usePolled<{ deployments: DeploymentSummary[] }>(api, 'v1/deployments', () => 2000);
  const deployment = deploymentOf(route);
  const unsaved = useUnsaved();
  useEffect(() => {
    document.title = titleOf(route);
  }, [route]);
  const here = (page: string): 'page' | undefined => (route.page === page ? 'page' : undefined);
  const isOperator = session.user.role === 'operator';
  return (
    <div class="workspace">
      <header class="top">
        <a class="brand" href={linkTo({ page: 'home' })}>
          Refit
        </a>
        <button type="button" class="skip" onClick={() => document.querySelector('main')?.focus()}>
          Skip to the content
        </button>
        <nav aria-label="Pages">
          <a href={linkTo({ page: 'home' })} aria-current={here('home')}>
            Deployments
          </a>
          <a href={linkTo({ page: 'requests' })} aria-current={here('requests')}>
            Requests
          </a>
          <a href={linkTo({ page: 'edit' })} aria-current={deployment ? undefined : here('edit')}>
            New request
          </a>
        </nav>
        <span class="who">
          {session.user.name} · {session.user.role}
        </span>
        <button type="button" onClick={logOut}>
          Log out
        </button>
      </header>
      <Sidebar deployments={list.value?.deployments} current={deployment} />
      <main tabIndex={-1}>
        {list.error && (
          <p class="notice bad" role="alert">
            {list.error.message} What you see may be out of date.
          </p>
        )}
        <Page key={linkTo(route.page === 'deployment' ? { ...route, request: undefined } : route)}>
          {route.page === 'home' && <Home deployments={list.value?.deployments} />}
          {route.page === 'requests' && (
            <>
              <h1>Requests</h1>
              <RequestList api={api} />
            </>
          )}
          {route.page === 'edit' && (
            <EditorPage api={api} route={route} unsaved={unsaved} isOperator={isOperator} />
          )}
          {route.page === 'deployment' && (
            <DeploymentPage
              api={api}
              deployment={route.deployment}
              request={route.request}
              isOperator={isOperator}
              onStateChange={list.reload}
            />
          )}
        </Page>
      </main>
    </div>
  );
}

/** A page that cannot be drawn says so, and leaves the others working. */
function Page({ children }: { children: ComponentChildren }): ComponentChildren {
  const [error] = useErrorBoundary((thrown) => reportError(thrown));
  return error ? <ErrorNotice message={`This page cannot be shown: ${error}`} /> : children;
}
