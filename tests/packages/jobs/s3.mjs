import { createServer } from "node:http";
import { GetObjectCommand, S3Client } from "@aws-sdk/client-s3";
const mock = createServer((request, response) => response.end(request.url));
await new Promise((ready) => mock.listen(0, "127.0.0.1", ready));
const client = new S3Client({
  endpoint: `http://127.0.0.1:${mock.address().port}`,
  region: "here",
  forcePathStyle: true,
  defaultsMode: "standard",
  credentials: { accessKeyId: "id", secretAccessKey: "key" },
});
const { Body } = await client.send(new GetObjectCommand({ Bucket: "bucket", Key: "key" }));
console.log(await Body.transformToString());
client.destroy();
mock.close();
