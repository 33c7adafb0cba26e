// naga includes this header. What the kernels need of it is in ../metal_stdlib.
