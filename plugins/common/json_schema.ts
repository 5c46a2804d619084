/** Reading the JSON Schemas in which a server describes its methods. */

export interface Schema {
  "x-bulkhead"?: string;
  $ref?: string;
  $defs?: Record<string, Schema>;
  type?: string | string[];
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: Schema | boolean;
  items?: Schema | boolean;
  prefixItems?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  allOf?: Schema[];
}

/** The plain schemas that a value may have to fit, with references and unions opened up. */
export function branches(schemas: (Schema | boolean | undefined)[], root: Schema): Schema[] {
  const found = new Set(schemas.filter((schema) => typeof schema === "object"));
  for (const { $ref, anyOf = [], oneOf = [], allOf = [] } of found) {
    const referred = $ref === "#" ? root : $ref && root.$defs?.[$ref.slice("#/$defs/".length)];
    for (const schema of [...anyOf, ...oneOf, ...allOf, ...referred ? [referred] : []]) {
      found.add(schema);
    }
  }
  return [...found].filter(({ $ref, anyOf, oneOf, allOf }) => !($ref || anyOf || oneOf || allOf));
}

export function hasType(schemas: Schema[], ...types: string[]): boolean {
  return schemas.some(({ type }) => [type].flat().some((each) => types.includes(each!)));
}

/** What the field `name` of an object may have to fit. */
export function fieldOf(schemas: Schema[], name: string, root: Schema): Schema[] {
  const fields = schemas.map(({ properties = {}, additionalProperties }) =>
    Object.hasOwn(properties, name) ? properties[name] : additionalProperties
  );
  return branches(fields, root);
}

/** What the item at `index` of an array may have to fit. */
export function itemOf(schemas: Schema[], index: number, root: Schema): Schema[] {
  return branches(schemas.map(({ prefixItems, items }) => prefixItems?.[index] ?? items), root);
}

/** Whether a handle, a session or an RDE is anywhere in it. */
export function hasReference(schema: Schema | undefined): boolean {
  return /"x-bulkhead":"(handle|session|rde):/.test(JSON.stringify(schema ?? {}));
}
