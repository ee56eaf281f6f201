import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { json } from '@codemirror/lang-json';
import { xml } from '@codemirror/lang-xml';
import { yaml } from '@codemirror/lang-yaml';
import { bracketMatching, foldGutter, HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { type Diagnostic, lintGutter, setDiagnostics } from '@codemirror/lint';
import { searchKeymap } from '@codemirror/search';
import { Compartment, type Extension, type Text } from '@codemirror/state';
import { EditorView, highlightActiveLineGutter, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import type { Problem } from '@refit/model';
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';

export interface Marks {
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
}

interface Props {
  readonly text: string;
  readonly marks: Marks;
  /** The cursor moves to this problem's line whenever a new one is given. */
  readonly shown?: Problem;
  onChange(text: string): void;
}

const LANGUAGES = { xml: xml(), json: json(), yaml: yaml() };
const language = new Compartment();

const APPEARANCE: Extension = [
  EditorView.theme({
    '&': { height: '100%' },
    '&.cm-focused': { outline: 'none' },
    '.cm-scroller': { font: '12px / 1.5 var(--mono)' },
    '.cm-content': { caretColor: 'var(--text)' },
    '.cm-placeholder': { color: 'var(--quiet)' },
    '.cm-gutters': { background: 'var(--page)', color: 'var(--quiet)', borderColor: 'var(--line)' },
    '.cm-activeLineGutter': { background: 'var(--line)' },
    '.cm-tooltip, .cm-panels': {
      background: 'var(--card)',
      color: 'var(--text)',
      borderColor: 'var(--line)',
    },
    '.cm-button': { background: 'var(--page)' },
    '.cm-textfield': { background: 'var(--card)' },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: [tags.tagName, tags.propertyName], color: 'var(--accent)' },
      { tag: [tags.attributeName, tags.attributeValue], color: 'var(--busy)' },
      { tag: [tags.comment, tags.angleBracket], color: 'var(--quiet)' },
    ]),
  ),
];

export function CodeEditor({ text, marks, shown, onChange }: Props): JSX.Element {
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView | undefined>(undefined);
  const changed = useRef(onChange);
  changed.current = onChange;

  useLayoutEffect(() => {
    // The page's content security policy forbids the <style> element that CodeMirror would add to a document.
    // In a shadow root it builds its style sheet by script, which is allowed.
    const root = host.current?.attachShadow({ mode: 'open' });
    view.current = new EditorView({
      root,
      parent: root,
      extensions: [
        [
          lineNumbers(),
          foldGutter(),
          lintGutter(),
          highlightActiveLineGutter(),
          history(),
          bracketMatching(),
        ],
        // The page acts on Ctrl+Enter, so it must not also add a line.
        keymap.of([
          { key: 'Mod-Enter', run: () => true },
          ...defaultKeymap,
          ...historyKeymap,
          ...searchKeymap,
        ]),
        placeholder('An esc_datamodel document, or an edit of one, as XML, JSON or YAML'),
        language.of([]),
        APPEARANCE,
        EditorView.contentAttributes.of({ 'aria-label': 'Request' }),
        EditorView.updateListener.of(
          ({ docChanged, state }) => docChanged && changed.current(state.doc.toString()),
        ),
      ],
    });
    return () => view.current?.destroy();
  }, []);

  useLayoutEffect(() => {
    const editor = view.current;
    if (editor && editor.state.doc.toString() !== text)
      editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: text } });
  }, [text]);

  const form = formOf(text);
  useEffect(() => view.current?.dispatch({ effects: language.reconfigure(LANGUAGES[form]) }), [form]);

  useEffect(() => {
    const editor = view.current;
    if (!editor) return;
    const { doc } = editor.state;
    editor.dispatch(
      setDiagnostics(editor.state, [
        ...marks.problems.flatMap((problem) => diagnosticOf(doc, problem, 'error')),
        ...marks.warnings.flatMap((warning) => diagnosticOf(doc, warning, 'warning')),
      ]),
    );
  }, [marks]);

  useEffect(() => {
    const editor = view.current;
    const [place] = editor && shown ? diagnosticOf(editor.state.doc, shown, 'error') : [];
    if (!editor || !place) return;
    editor.dispatch({
      selection: { anchor: place.from },
      effects: EditorView.scrollIntoView(place.from, { y: 'center' }),
    });
    editor.focus();
  }, [shown]);

  return <div ref={host} class="code" />;
}

function formOf(text: string): keyof typeof LANGUAGES {
  const first = /\S/.exec(text)?.[0];
  if (first === '<') return 'xml';
  return first === '{' ? 'json' : 'yaml';
}

function diagnosticOf(
  doc: Text,
  { line, column = 1, message }: Problem,
  severity: Diagnostic['severity'],
): Diagnostic[] {
  if (line === undefined) return [];
  const { from, to } = doc.line(Math.min(line, doc.lines));
  return [{ from: Math.min(from + column - 1, to), to, severity, message }];
}
