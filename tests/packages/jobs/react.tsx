/** @jsxRuntime automatic */
/** @jsxImportSource react */
import { useState } from "react";
import { renderToString } from "react-dom/server";
const Count = () => <b>{useState(3)[0]}</b>;
console.log(renderToString(<Count />));
