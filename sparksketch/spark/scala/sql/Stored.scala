package sparksketch

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{Expression, UnaryExpression}
import org.apache.spark.sql.catalyst.expressions.aggregate.TypedImperativeAggregate
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback
import org.apache.spark.sql.types.{BinaryType, DataType, DoubleType}

/** The expressions over stored sketches. Until a sketch is seen, their state is null. */
private[sparksketch] object Stored {
  def read(bytes: Any): Sketch =
    if (bytes == null) null else Decoder.fromBytes(bytes.asInstanceOf[Array[Byte]])

  def merge(a: Sketch, b: Sketch): Sketch = if (a == null) b else if (b == null) a else a.merge(b)

  def write(sketch: Sketch): Array[Byte] = if (sketch == null) null else sketch.toBytes
}

case class SketchMergeAggregate(
    child: Expression, mutableAggBufferOffset: Int = 0, inputAggBufferOffset: Int = 0)
    extends TypedImperativeAggregate[Option[AnyRef]] {

  override def prettyName: String = "sketch_merge_agg"
  override def children: Seq[Expression] = Seq(child)
  override def dataType: DataType = BinaryType
  override def nullable: Boolean = true
  override def stringArgs: Iterator[Any] = Iterator(child)

  private def sketch(buffer: Option[AnyRef]) = buffer.orNull.asInstanceOf[Sketch]

  override def createAggregationBuffer(): Option[AnyRef] = None
  override def update(buffer: Option[AnyRef], row: InternalRow): Option[AnyRef] =
    merge(buffer, Option(Stored.read(child.eval(row))))
  override def merge(buffer: Option[AnyRef], other: Option[AnyRef]): Option[AnyRef] =
    Option(Stored.merge(sketch(buffer), sketch(other)))
  override def eval(buffer: Option[AnyRef]): Any = Stored.write(sketch(buffer))

  override def serialize(buffer: Option[AnyRef]): Array[Byte] =
    if (buffer.isEmpty) Array.emptyByteArray else sketch(buffer).toBytes
  override def deserialize(bytes: Array[Byte]): Option[AnyRef] =
    if (bytes.isEmpty) None else Some(Decoder.fromBytes(bytes))

  override def withNewMutableAggBufferOffset(offset: Int): SketchMergeAggregate =
    copy(mutableAggBufferOffset = offset)
  override def withNewInputAggBufferOffset(offset: Int): SketchMergeAggregate =
    copy(inputAggBufferOffset = offset)
  override protected def withNewChildrenInternal(
      replaced: IndexedSeq[Expression]): SketchMergeAggregate = copy(child = replaced.head)
}

case class SketchMerge(children: Seq[Expression]) extends Expression with CodegenFallback {
  override def prettyName: String = "sketch_merge"
  override def dataType: DataType = BinaryType
  override def nullable: Boolean = true
  override def eval(row: InternalRow): Any =
    Stored.write(children.map(child => Stored.read(child.eval(row))).reduce(Stored.merge))
  override protected def withNewChildrenInternal(replaced: IndexedSeq[Expression]): SketchMerge =
    copy(children = replaced)
}

case class SketchEstimate(child: Expression) extends UnaryExpression with CodegenFallback {
  override def prettyName: String = "sketch_estimate"
  override def dataType: DataType = DoubleType
  override protected def nullSafeEval(bytes: Any): Any = Stored.read(bytes).estimate
  override protected def withNewChildInternal(replaced: Expression): SketchEstimate = copy(replaced)
}
