// Release 0.1 kept a job's file in the browser. Downloads of those jobs still get its columns.

const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

async function withUploads(use) {
  try {
    const opening = indexedDB.open("fairload");
    opening.onupgradeneeded = () => opening.transaction.abort(); // there is none, so make none
    const database = await settled(opening);
    const store = database.transaction("uploads", "readwrite").objectStore("uploads");
    return await settled(use(store)).finally(() => database.close());
  } catch {
    return undefined;
  }
}

/** It is {file, choices}, or undefined. */
export const originalOf = (jobId) => withUploads((store) => store.get(jobId));
export const forgetOriginal = (jobId) => withUploads((store) => store.delete(jobId));
export const forgetOriginals = () => withUploads((store) => store.clear());
