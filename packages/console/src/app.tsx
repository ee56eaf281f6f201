import type { DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { Api } from './api.ts';
import { usePolled } from './hooks.ts';
import { DeploymentPage } from './pages/deployment.tsx';
import { Editor } from './pages/editor.tsx';
import { Home } from './pages/home.tsx';
import { Login, type Session } from './pages/login.tsx';
import { Sidebar } from './parts/sidebar.tsx';
import { linkTo, useRoute } from './routes.ts';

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
  const deployment = route.page === 'home' ? undefined : route.deployment;
  const key = JSON.stringify(deployment);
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
        {route.page === 'home' && <Home deployments={list.value?.deployments} />}
        {route.page === 'edit' && (
          <Editor key={key} api={api} deployment={deployment} isOperator={isOperator} />
        )}
        {route.page === 'deployment' && (
          <DeploymentPage
            key={key}
            api={api}
            deployment={route.deployment}
            request={route.request}
            isOperator={isOperator}
            onStateChange={list.reload}
          />
        )}
      </main>
    </div>
  );
}
