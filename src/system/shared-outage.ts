/**
 * For tasks that queue for one thing. Wrap each as it joins the queue. Those that waited behind an outage then fail
 * with it, and do not each wait it out again.
 */
export function sharingOutages(isOutage: (error: unknown) => boolean) {
  let latest: { error: unknown } | undefined;
  return <T>(task: () => Promise<T>): (() => Promise<T>) => {
    const before = latest;
    return async () => {
      if (latest && latest !== before) throw latest.error;
      try {
        return await task();
      } catch (error) {
        if (isOutage(error)) latest = { error };
        throw error;
      }
    };
  };
}
