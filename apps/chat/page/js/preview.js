// Makes the small picture that goes with the offer of a large photo. The browser does it, since it
// knows the camera's formats, and which way up a photo is.

// As the server has them.
const SMALL_FILE = 512 * 1024;
const MAX_PREVIEW = 12 * 1024;

/**
 * Returns a JPEG, or no bytes if the file needs no preview or is no picture.
 * @param {File} file
 */
export async function previewOf(file) {
  const picture = file.size > SMALL_FILE && file.type.startsWith("image/") && (await createImageBitmap(file).catch(() => undefined));
  const canvas = document.createElement("canvas");
  const context = canvas.getContext("2d");
  if (!picture || !context) return new Blob();
  try {
    for (const side of [320, 220, 140, 80]) {
      const scale = Math.min(1, side / Math.max(picture.width, picture.height));
      canvas.width = Math.ceil(picture.width * scale);
      canvas.height = Math.ceil(picture.height * scale);
      context.fillStyle = "white";
      context.fillRect(0, 0, canvas.width, canvas.height);
      context.imageSmoothingQuality = "high";
      context.drawImage(picture, 0, 0, canvas.width, canvas.height);
      /** @type {Blob | null} */
      const preview = await new Promise((done) => canvas.toBlob(done, "image/jpeg", 0.6));
      if (preview && preview.size <= MAX_PREVIEW) return preview;
    }
    return new Blob();
  } finally {
    picture.close();
  }
}
