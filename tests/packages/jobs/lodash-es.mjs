import * as _ from "lodash-es";
console.log(_.chunk([1, 2, 3], 2), _.template("<%= a %>")({ a: 1 }));
