package sparksketch

import org.apache.spark.TaskContext
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.Expression
import org.apache.spark.sql.catalyst.expressions.aggregate.TypedImperativeAggregate
import org.apache.spark.sql.types.DataType

/**
 * Every aggregate that builds a sketch; `Functions` says which sketch and which answer.
 *
 * The children are the value and, if given, the weight. Constants are not children, since a pivot
 * wraps each child in a condition. The buffer is a stored sketch, so checkpoints are versioned too.
 */
case class SketchAggregate(
    name: String,
    constants: Constants,
    children: Seq[Expression],
    mutableAggBufferOffset: Int = 0,
    inputAggBufferOffset: Int = 0)
    extends TypedImperativeAggregate[AnyRef] {

  @transient private lazy val function = Functions.aggregate(name)
  @transient private lazy val newSketch = function.sketch(constants)
  @transient private lazy val items = Items.of(children.head.dataType)
  @transient private lazy val feeder = new Feeder(children, seed)
  @transient private var sketchesMade = 0L

  override def prettyName: String = name
  override def dataType: DataType = function.answer.dataType(children.head.dataType)
  override def nullable: Boolean = function.answer.nullable
  override def stringArgs: Iterator[Any] = children.iterator
  override protected def flatArguments: Iterator[Any] = children.iterator

  /** Each group of each partition draws from its own stream, and a retried task from the same. */
  private[sparksketch] def zero(): Sketch = {
    sketchesMade += 1
    val partition = Hashes.mix(Hashes.mix(constants.entropy) + TaskContext.getPartitionId())
    newSketch(Hashes.mix(partition + sketchesMade))
  }

  private[sparksketch] def keepsItems: Boolean = newSketch(0).keepsItems

  def seed: Long = constants.seed.getOrElse(0L)

  override def createAggregationBuffer(): AnyRef = zero()

  override def update(buffer: AnyRef, row: InternalRow): AnyRef = {
    feeder.addRow(buffer.asInstanceOf[Sketch], row)
    buffer
  }

  override def merge(buffer: AnyRef, other: AnyRef): AnyRef =
    buffer.asInstanceOf[Sketch].merge(other.asInstanceOf[Sketch])

  override def eval(buffer: AnyRef): Any = function.answer.of(buffer.asInstanceOf[Sketch], items)
  override def serialize(buffer: AnyRef): Array[Byte] = buffer.asInstanceOf[Sketch].toBytes
  override def deserialize(bytes: Array[Byte]): AnyRef = Sketch.fromBytes(bytes)

  override def withNewMutableAggBufferOffset(offset: Int): SketchAggregate =
    copy(mutableAggBufferOffset = offset)
  override def withNewInputAggBufferOffset(offset: Int): SketchAggregate =
    copy(inputAggBufferOffset = offset)
  override protected def withNewChildrenInternal(
      replaced: IndexedSeq[Expression]): SketchAggregate = copy(children = replaced)
}
