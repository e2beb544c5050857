export const DEFAULT_HISTORY_LIMIT = 1000;

export interface StoreSettings {
  /** A LevelDB folder, or a PostgreSQL URL. */
  store: string;
  /** Where this process keeps its guard and its socket, before their suffixes. Default: `store`. */
  localState?: string;
  guard?: string;
  detect_copies?: boolean;
  history_limit?: number;
}

export const isPostgres = (store: string): boolean => /^postgres(ql)?:\/\//.test(store);
