import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { explain, type ChangeResult } from '../api.js';
import { useSession, type Notice } from '../live.js';
import { navigate } from '../router.js';
import { Dialog } from './dialog.js';
import { Banner } from './layout.js';

export interface Field {
  label: string;
  isValid: (text: string) => boolean;
  /** Shown while what was typed is not valid. */
  hint?: string;
  choices?: string[];
  initial?: string;
  placeholder?: string;
  /** Its text is taken as it is typed, and outlasts Escape. That of other fields is trimmed. */
  isMultiline?: boolean;
  /** Gets all the fields' values. Default: always. */
  isShown?: (values: string[]) => boolean;
}

export interface Outcome extends ChangeResult {
  done: string;
  /** Why less was done than was asked for, though no daemon failed. */
  shortfall?: string;
  goTo?: string;
}

interface FormProps {
  label: string;
  title: string;
  kind?: 'primary' | 'danger';
  fields: Field[];
  /** Gets the fields' values, in their order. */
  submit: (values: string[]) => Promise<Outcome>;
  children: ComponentChildren;
}

/** By the label of the field. */
type Values = Record<string, string>;

interface OpenFormProps extends FormProps {
  values: Values;
  setValues: (change: (values: Values) => Values) => void;
  close: () => void;
}

export function noticeOf({ done, message, shortfall, note }: Outcome): Notice {
  const remarks = [shortfall, note].filter(Boolean).join(' ');
  const where = message === '' ? '.' : `, but not everywhere. ${explain(message)}`;
  const text = `${done}${where} ${remarks}`.trim();
  return { tone: message === '' && remarks === '' ? 'good' : 'warn', text };
}

/** The field that guards what cannot be undone. */
export function confirmation(name: string): Field {
  return { label: `Type ${name} to confirm`, isValid: (text) => text === name };
}

/** It may be left empty. */
export function secondsField(label: string): Field {
  const isValid = (text: string): boolean => /^(\d{1,12}(\.\d{1,3})?)?$/.test(text);
  return { label, isValid, hint: 'A number, such as 90 or 0.5.' };
}

/** A button that opens a form for a change. Absent for those who may change nothing. */
export function FormButton(props: FormProps): VNode | null {
  const [isOpen, setOpen] = useState(false);
  const [values, setValues] = useState<Values>({});
  if (!useSession().cluster.mayChange) return null;
  const close = (): void => {
    setOpen(false);
    setValues({});
  };
  const putAside = (): void => {
    const drafts = props.fields.filter(({ isMultiline }) => isMultiline).map(({ label }) => label);
    setOpen(false);
    setValues((all) =>
      Object.fromEntries(Object.entries(all).filter(([key]) => drafts.includes(key))),
    );
  };
  return (
    <>
      <button
        class={props.kind}
        aria-haspopup="dialog"
        onClick={() => {
          setOpen(true);
        }}
      >
        {props.label}
      </button>
      {isOpen && (
        <Dialog label={props.title} onClose={putAside}>
          <Form {...props} values={values} setValues={setValues} close={close} />
        </Dialog>
      )}
    </>
  );
}

function Form({
  title,
  kind,
  fields,
  submit,
  values,
  setValues,
  close,
  children,
}: OpenFormProps): VNode {
  const { announce } = useSession();
  const [state, setState] = useState<{ isBusy?: boolean; error?: string }>({});
  const valueOf = ({ label, initial, choices }: Field): string =>
    values[label] ?? initial ?? choices?.[0] ?? '';
  const shown = fields.filter(({ isShown }) => isShown?.(fields.map(valueOf)) ?? true);
  const canSubmit = !state.isBusy && shown.every((field) => field.isValid(valueOf(field)));

  const onSubmit = (event: Event): void => {
    event.preventDefault();
    if (!canSubmit) return;
    setState({ isBusy: true });
    submit(fields.map(valueOf)).then(
      (outcome) => {
        close();
        announce(noticeOf(outcome));
        if (outcome.goTo !== undefined) navigate(outcome.goTo);
      },
      (error: unknown) => {
        setState({ error: (error as Error).message });
      },
    );
  };
  return (
    <form onSubmit={onSubmit}>
      <h2>{title}</h2>
      <p class="muted">{children}</p>
      {shown.map((field) => (
        <FieldInput
          key={field.label}
          field={field}
          value={valueOf(field)}
          set={(typed) => {
            setValues((others) => ({ ...others, [field.label]: typed }));
          }}
        />
      ))}
      {state.error !== undefined && <Banner tone="bad">{state.error}</Banner>}
      <div class="actions">
        <button type="button" onClick={close}>
          Cancel
        </button>
        <button class={kind === 'danger' ? 'primary danger' : 'primary'} disabled={!canSubmit}>
          {state.isBusy ? 'Working…' : title}
        </button>
      </div>
    </form>
  );
}

interface FieldInputProps {
  field: Field;
  value: string;
  set: (typed: string) => void;
}

function FieldInput({ field, value, set }: FieldInputProps): VNode {
  const { label, choices, hint, placeholder, isMultiline } = field;
  const [first] = useState(value);
  const isWrong = hint !== undefined && value !== '' && !field.isValid(value);
  const onInput = ({ currentTarget }: Event): void => {
    const typed = (currentTarget as HTMLInputElement).value;
    set(isMultiline ? typed : typed.trim());
  };
  const typing = {
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: false,
    'aria-invalid': isWrong,
    defaultValue: first,
    placeholder,
    onInput,
  } as const;
  return (
    <label>
      {label}
      {choices && (
        <select value={value} onInput={onInput}>
          {choices.map((choice) => (
            <option key={choice}>{choice}</option>
          ))}
        </select>
      )}
      {!choices && (isMultiline ? <textarea rows={8} {...typing} /> : <input {...typing} />)}
      {isWrong && <small class="wrong">{hint}</small>}
    </label>
  );
}
