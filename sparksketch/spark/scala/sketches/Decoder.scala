package sparksketch

/** From stored bytes to a sketch of the kind that they name. */
private[sparksketch] object Decoder {
  def fromBytes(data: Array[Byte]): Sketch = {
    val (kind, in) = Codec.openFrame(data)
    if (!Kind.name.contains(kind)) throw SketchError(s"the stored sketch is of unknown kind $kind")
    val seed = in.signed()
    val sketch = kind match {
      case Kind.FlajoletMartin => FlajoletMartin.read(in, seed)
      case Kind.BottomK => BottomK.read(in, seed)
      case Kind.L0Sketch => L0Sketch.read(in, seed)
      case Kind.CountSketch => CountSketch.read(in, seed)
      case Kind.MisraGries | Kind.Majority => MisraGries.read(kind, in, seed)
      case Kind.Moments => Moments.read(in, seed)
      case Kind.Reservoir => Reservoir.read(in, seed)
      case _ => throw SketchError(s"a ${Kind.name(kind)} exists only in Python: merge it " +
        "with sketch_merge_agg_python(s) and read it with sketch_bounds(s).value")
    }
    in.finish()
    sketch
  }
}
